//! The settings: typed, and checked before anything uses them.

mod check;
mod gateway;
mod node;
mod profile;
mod rewrite;
mod route;
mod route_file;
mod route_table;
mod trunk;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;
use isup::Cause;
use serde::{Deserialize, Serialize};
pub use settings_file::Error;
use settings_file::{Fault, require};

use crate::number::NumberingPlan;
pub(crate) use gateway::{Gateway, Package};
pub(crate) use node::{Metrics, Node, Timers};
pub(crate) use profile::{Abilities, EarlyAnswer, OverloadControl, ProfileName};
pub(crate) use rewrite::{Party, Rewrite};
pub(crate) use route::{Announcement, Bearer, Category, MediaMode, Route, Selection, Tone};
pub(crate) use route_table::RouteTable;
pub(crate) use trunk::{
    Digest, EarlyMedia, Handling, IsupVersion, NumberFormat, PeerSelection, Trunk, UriForm,
};

/// The settings file, as it is written.
#[derive(Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct File {
    node: Node,
    #[serde(default)]
    trunks: IndexMap<String, trunk::Table>,
    #[serde(default)]
    gateways: IndexMap<String, gateway::Table>,
    #[serde(default)]
    routes: Vec<route::Entry>,
    #[serde(default)]
    announcements: BTreeMap<String, Announcement>,
    hlr: Option<hlr::Settings>,
    #[serde(default)]
    timers: Timers,
    #[serde(default)]
    checkpoints: checkpoint::Settings,
    failover: Option<checkpoint::FailoverSettings>,
    #[serde(default)]
    records: oam::records::Settings,
    #[serde(default)]
    metrics: Metrics,
    hep: Option<oam::hep::Settings>,
    #[serde(default)]
    log: oam::log::Settings,
}

/// Everything that an operator has set for one node.
#[derive(Debug)]
pub struct Settings {
    pub(crate) node: Node,
    pub(crate) plan: NumberingPlan,
    pub(crate) trunks: Vec<Arc<Trunk>>,
    pub(crate) gateways: Vec<Arc<Gateway>>,
    pub(crate) routes: RouteTable,
    pub(crate) announcements: BTreeMap<Cause, Announcement>,
    pub(crate) hlr: Option<hlr::Settings>,
    pub(crate) timers: Timers,
    pub(crate) checkpoints: checkpoint::Settings,
    pub(crate) failover: Option<checkpoint::FailoverSettings>,
    pub(crate) records: oam::records::Settings,
    pub(crate) metrics: Metrics,
    pub(crate) hep: Option<oam::hep::Settings>,
    pub(crate) log: oam::log::Settings,
}

impl Settings {
    /// Reads a settings file and the route files that it names, and applies `MSC__` environment variables.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        check::settings(settings_file::load(path, "MSC")?, &path.display().to_string())
    }

    /// Reads settings from TOML text, and the route files that it names.
    pub fn parse(text: &str) -> Result<Self, Error> {
        const ORIGIN: &str = "settings";
        check::settings(settings_file::parse(text, ORIGIN)?, ORIGIN)
    }

    /// A number or prefix as an operator types it. On a node with a railway trunk, one without `+` is an EIRENE number.
    pub(crate) fn typed(&self, number: crate::number::Number) -> crate::number::Number {
        if self.trunks.iter().any(|trunk| trunk.profile.is_railway()) {
            number
        } else {
            self.plan.normalise(number)
        }
    }

    /// The node's name.
    pub fn name(&self) -> &str {
        &self.node.name
    }
}

/// Reads a Q.850 cause value.
pub(crate) fn cause(text: &str) -> Result<Cause, String> {
    let value = text.parse().ok().filter(|value| (1..=127).contains(value));
    value.map(Cause).ok_or_else(|| format!("`{text}` is not a Q.850 cause, 1 to 127"))
}

/// Says that no `kind` has this name, and suggests one.
pub(crate) fn unknown_name<'a>(
    kind: &str,
    name: &str,
    known: impl IntoIterator<Item = &'a String>,
) -> String {
    match settings_file::nearest(name, known) {
        Some(nearest) => format!("there is no {kind} `{name}`; did you mean `{nearest}`?"),
        None => format!("there is no {kind} `{name}`"),
    }
}

#[cfg(test)]
mod tests;
