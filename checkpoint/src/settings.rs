//! The `[checkpoints]` and `[failover]` tables.

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Error;

const MIN_SECRET: usize = 16;
const LEASES: std::ops::RangeInclusive<Duration> =
    Duration::from_millis(500)..=Duration::from_secs(60);

/// What [`Store::open`](crate::Store::open) needs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Holds the database, the journal and `cdr/`. It is created if need be.
    pub state_dir: PathBuf,
    /// Starts the name of each record file.
    pub node_name: String,
    /// The `[checkpoints]` table.
    pub checkpoints: Settings,
    /// The `[records]` table.
    pub records: oam::records::Settings,
    /// The `[failover]` table.
    pub failover: Option<FailoverSettings>,
}

impl Options {
    /// The defaults, for a node on its own.
    pub fn new(state_dir: impl Into<PathBuf>, node_name: &str) -> Self {
        Self {
            state_dir: state_dir.into(),
            node_name: node_name.to_owned(),
            checkpoints: Settings::default(),
            records: oam::records::Settings::default(),
            failover: None,
        }
    }
}

/// The `[checkpoints]` table.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// Whether answered calls are saved at all.
    pub enabled: bool,
    /// Whether the node refuses new calls while [`Store::is_failing`](crate::Store::is_failing).
    pub refuse_calls_on_fault: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self { enabled: true, refuse_calls_on_fault: false }
    }
}

/// The `[failover]` table, as docs/resilience.md describes it.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct FailoverSettings {
    pub(crate) pair: String,
    pub(crate) listen: SocketAddr,
    pub(crate) peer: SocketAddr,
    pub(crate) secret: Secret,
    #[serde(default = "default_lease", with = "humantime_serde")]
    pub(crate) lease: Duration,
    pub(crate) track_file: Option<PathBuf>,
    pub(crate) servers: Vec<Secret>,
    pub(crate) sentinel_master: Option<String>,
    #[serde(default)]
    pub(crate) cluster: bool,
    pub(crate) username: Option<String>,
    pub(crate) password: Option<Secret>,
    #[serde(default)]
    pub(crate) tls: Tls,
}

/// PEM files, named as those of a trunk.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tls {
    pub(crate) ca: Option<PathBuf>,
    pub(crate) certificate: Option<PathBuf>,
    pub(crate) key: Option<PathBuf>,
}

fn default_lease() -> Duration {
    Duration::from_millis(1500)
}

impl FailoverSettings {
    /// Finds what is wrong with the table. It reads the certificates, and connects to nothing.
    pub fn check(&self, checkpoints: &Settings) -> Result<(), Error> {
        let is_plain = |octet: u8| octet.is_ascii_alphanumeric() || b"-_.".contains(&octet);
        let rules = [
            ("checkpoints.enabled", checkpoints.enabled, "failover needs checkpoints"),
            (
                "failover.pair",
                !self.pair.is_empty() && self.pair.bytes().all(is_plain),
                "use letters, digits, '-', '_' and '.'",
            ),
            ("failover.peer", self.peer != self.listen, "this is the node's own address"),
            (
                "failover.peer",
                self.peer.is_ipv4() == self.listen.is_ipv4(),
                "use the IP version of failover.listen",
            ),
            ("failover.secret", self.secret.0.len() >= MIN_SECRET, "use at least 16 characters"),
            ("failover.lease", LEASES.contains(&self.lease), "use 500ms to 1m"),
        ];
        match rules.into_iter().find(|(_, holds, _)| !holds) {
            Some((name, _, cause)) => Err(Error::setting(name, cause)),
            None => crate::failover::Servers::new(self).map(drop),
        }
    }
}

/// Text that stays out of logs. A server's URL may hold a password too.
#[derive(Clone, PartialEq, Eq, Deserialize, Serialize)]
#[serde(transparent)]
pub(crate) struct Secret(pub(crate) String);

impl fmt::Debug for Secret {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("(hidden)")
    }
}
