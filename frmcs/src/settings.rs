//! The table `[trunks.NAME.frmcs]`, as it is written.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
pub use settings_file::Fault;
pub(crate) use settings_file::require;

/// The most that short data carries on the signalling plane (9.2.1).
pub(crate) const MAX_TEXT_OCTETS: usize = 1000;

/// The settings of one IWF. [`Settings::check`] makes them usable.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub(crate) domain: String,
    pub(crate) iwf_domain: String,
    pub(crate) ims_domain: Option<String>,
    #[serde(default)]
    pub(crate) partner_domains: Vec<String>,
    pub(crate) mcptt_psi: String,
    pub(crate) mcdata_psi: Option<String>,
    pub(crate) iwf_psi: Option<String>,
    pub(crate) anonymous_id: Option<String>,
    #[serde(default)]
    pub(crate) role: Role,
    #[serde(default)]
    pub(crate) recipient: Recipient,
    #[serde(default = "yes")]
    pub(crate) redirect_aliases: bool,
    #[serde(default = "resource_priority")]
    pub(crate) resource_priority: String,
    pub(crate) priorities: Vec<u32>,
    #[serde(default)]
    pub(crate) other_priorities: BTreeMap<String, u8>,
    #[serde(default)]
    pub(crate) barred: Vec<String>,
    #[serde(default)]
    pub(crate) identity_files: Vec<PathBuf>,
    #[serde(default)]
    pub(crate) identities: Vec<Identity>,
    #[serde(default)]
    pub(crate) groups: Groups,
    #[serde(default)]
    pub(crate) text: TextSettings,
}

fn yes() -> bool {
    true
}

fn resource_priority() -> String {
    "mcpttp.0".into()
}

/// The IWF's part in the private calls that GSM-R starts, where 8.1 and 5.1 disagree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Role {
    #[default]
    Controlling,
    Participating,
}

/// Where the Called Address is written (table 6.2-2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Recipient {
    #[default]
    RequestUri,
    ResourceList,
    Both,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Identity {
    pub(crate) number: String,
    pub(crate) user: Option<String>,
    pub(crate) mcdata_user: Option<String>,
    pub(crate) alias: Option<String>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Groups {
    pub(crate) value_separator: char,
    pub(crate) list_separator: char,
    pub(crate) extra_criteria: Option<String>,
    pub(crate) several_areas: SeveralAreas,
    pub(crate) otdi: bool,
    pub(crate) area_files: Vec<PathBuf>,
    pub(crate) representations: Vec<Representation>,
    pub(crate) call_types: Vec<CallType>,
    pub(crate) areas: Vec<Area>,
}

impl Default for Groups {
    fn default() -> Self {
        Self {
            value_separator: '=',
            list_separator: ';',
            extra_criteria: None,
            several_areas: SeveralAreas::Refuse,
            otdi: false,
            area_files: Vec::new(),
            representations: Vec::new(),
            call_types: Vec::new(),
            areas: Vec::new(),
        }
    }
}

/// What becomes of criteria whose areas no single CT5 number covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SeveralAreas {
    Refuse,
    First,
}

/// A Group Call Representation (6.3.3.5.0): how each side knows the other's group calls.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Representation {
    pub(crate) international_code: String,
    pub(crate) user: String,
    pub(crate) number: String,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CallType {
    pub(crate) name: String,
    pub(crate) group_id: String,
    pub(crate) broadcast: Option<bool>,
    pub(crate) emergency: Option<bool>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Area {
    pub(crate) name: String,
    pub(crate) area: String,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TextSettings {
    pub(crate) max_octets: usize,
    pub(crate) charset: Charset,
}

impl Default for TextSettings {
    fn default() -> Self {
        Self { max_octets: MAX_TEXT_OCTETS, charset: Charset::Utf8 }
    }
}

/// The character set of a TEXT payload, which does not name its own (TS 24.282 6.2.2.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub(crate) enum Charset {
    #[serde(rename = "utf-8")]
    Utf8,
    #[serde(rename = "utf-16")]
    Utf16,
    #[serde(rename = "iso-8859-1")]
    Latin1,
}

/// What is wrong with a row of a table, and the index of the column at fault.
pub(crate) type RowFault = (usize, String);

/// Passes each row of a CSV file to `add`.
pub(crate) fn read_rows<const N: usize>(
    path: PathBuf,
    columns: [&str; N],
    required: &[&str],
    mut add: impl FnMut([&str; N]) -> Result<(), RowFault>,
) -> Result<(), settings_file::Error> {
    let mut table = settings_file::Table::open(path, &columns, required)?;
    while let Some(row) = table.next_row()? {
        add(std::array::from_fn(|column| row.get(column)))
            .map_err(|(column, cause)| row.error(column, cause))?;
    }
    Ok(())
}
