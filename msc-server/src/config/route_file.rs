//! Routes from a CSV file, whose columns are the settings of `[[routes]]`.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::de::value::StrDeserializer;
use settings_file::Table;

use super::route::Entry;
use super::route_table::Row;
use super::{Announcement, Error, Fault, Settings};
use crate::number::Number;

const PREFIX: usize = 0;
const CALLING: usize = 1;
const EIRENE: usize = 2;
const COLUMNS: [&str; 23] = [
    "prefix",
    "calling",
    "eirene",
    "hlr",
    "loopback",
    "from",
    "category",
    "bearer",
    "trunks",
    "priority",
    "weight",
    "retry_causes",
    "media",
    "gateway_selection",
    "gateways",
    "strip",
    "prepend",
    "min_length",
    "max_length",
    "bar",
    "announcement",
    "reject_anonymous",
    "emergency",
];

pub(super) fn load(path: &Path, settings: &mut Settings) -> Result<(), Error> {
    let file: Arc<str> = path.display().to_string().into();
    let mut table = Table::open(path, &COLUMNS, &[COLUMNS[PREFIX]])?;
    // Large tables have few different routes, so each is checked and stored once.
    let mut known = FxHashMap::<String, u32>::default();
    let mut cells = String::new();
    while let Some(row) = table.next_row()? {
        cells.clear();
        cells.extend((CALLING + 1..COLUMNS.len()).flat_map(|column| [row.get(column), "\n"]));
        let route = match known.get(&cells) {
            Some(route) => *route,
            None => {
                let mut entry = Entry::default();
                for column in
                    (CALLING + 1..COLUMNS.len()).filter(|column| !row.get(*column).is_empty())
                {
                    set(&mut entry, COLUMNS[column], row.get(column))
                        .map_err(|cause| row.error(column, cause))?;
                }
                let route = entry
                    .check(&settings.trunks, &settings.gateways, settings.hlr.is_some())
                    .map_err(|Fault { setting, cause, .. }| {
                        row.error(
                            COLUMNS.iter().position(|name| *name == setting).unwrap_or(PREFIX),
                            cause,
                        )
                    })?;
                let route = settings.routes.add_route(route, Some(file.clone()));
                known.insert(cells.clone(), route);
                route
            }
        };
        if row.get(PREFIX).is_empty() {
            return Err(
                row.error(PREFIX, "is empty; a route for all numbers belongs in the settings file")
            );
        }
        let is_eirene = flag(row.get(EIRENE)) == Ok(true);
        let prefix = |column| {
            prefix(row.get(column), is_eirene, settings).map_err(|cause| row.error(column, cause))
        };
        let (called, calling) = (prefix(PREFIX)?, prefix(CALLING)?);
        let line = u32::try_from(row.line()).unwrap_or(u32::MAX);
        settings
            .routes
            .add_row(&called, &calling, Row { route, line })
            .map_err(|cause| row.error(PREFIX, cause))?;
    }
    Ok(())
}

fn prefix(text: &str, is_eirene: bool, settings: &Settings) -> Result<Number, String> {
    let prefix = Number::typed(text)?;
    // Spreadsheets drop a leading plus or zero, and the route would then never match.
    if !is_eirene && prefix.as_str().starts_with(&settings.plan.country[1..]) {
        return Err(format!(
            "`{text}` starts with the country code and has no `+`; write `+{prefix}`, or set `eirene`"
        ));
    }
    Ok(prefix)
}

fn set(entry: &mut Entry, column: &str, text: &str) -> Result<(), String> {
    match column {
        "eirene" => entry.eirene = Some(flag(text)?),
        "hlr" => entry.hlr = flag(text)?,
        "loopback" => entry.loopback = flag(text)?,
        "from" => entry.from = list(text).map(String::from).collect(),
        "category" => entry.category = Some(word(text)?),
        "bearer" => entry.bearer = Some(word(text)?),
        "trunks" => entry.trunks = list(text).map(String::from).collect(),
        "priority" => entry.priority = integer(text)?,
        "weight" => entry.weight = Some(integer(text)?),
        "retry_causes" => {
            entry.retry_causes = Some(list(text).map(integer).collect::<Result<_, _>>()?)
        }
        "media" => entry.media = Some(word(text)?),
        "gateway_selection" => entry.gateway_selection = Some(word(text)?),
        "gateways" => entry.gateways = list(text).map(String::from).collect(),
        "strip" => entry.strip = integer(text)?,
        "prepend" => entry.prepend = Number::typed(text)?,
        "min_length" => entry.min_length = Some(integer(text)?),
        "max_length" => entry.max_length = Some(integer(text)?),
        "bar" => entry.bar = Some(integer(text)?),
        "announcement" => {
            entry.announcement = Some(
                integer(text)
                    .map(Announcement::Recorded)
                    .or_else(|_| word(text).map(Announcement::Tone))?,
            )
        }
        "reject_anonymous" => entry.reject_anonymous = flag(text)?,
        _ => entry.emergency = flag(text)?,
    }
    Ok(())
}

fn list(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || ",;|".contains(c)).filter(|item| !item.is_empty())
}

fn word<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, String> {
    T::deserialize(StrDeserializer::<serde::de::value::Error>::new(&text.to_lowercase()))
        .map_err(|error| error.to_string())
}

fn integer<T: FromStr>(text: &str) -> Result<T, String> {
    // A column with empty cells is often saved as decimals.
    let whole = text.strip_suffix(".0").or(text.strip_suffix(",0")).unwrap_or(text);
    whole.parse().map_err(|_| format!("`{text}` is not a whole number in the range of this column"))
}

fn flag(text: &str) -> Result<bool, String> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "y" | "x" | "1" => Ok(true),
        "false" | "no" | "n" | "0" => Ok(false),
        _ => Err(format!("`{text}` is neither `true` nor `false`")),
    }
}
