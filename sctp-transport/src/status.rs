//! What an operator sees of the associations.

use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{DownReason, Flow};

/// One association, or a peer that has none.
#[derive(Clone, Debug, PartialEq)]
pub struct Status {
    /// The link and the peer. The addresses are unspecified if there is no association.
    pub flow: Flow,
    /// How far it has come.
    pub state: State,
    /// The peer's addresses.
    pub paths: Vec<Path>,
    /// Octets waiting to be sent.
    pub queued: usize,
    /// How often the peer has come back after being down.
    pub reconnects: u64,
    /// Why the peer's last association, or attempt at one, ended.
    pub last_failure: Option<DownReason>,
}

/// The state of an association.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum State {
    /// The peer's name has no usable address yet.
    Resolving,
    /// Waiting for the next attempt, or for the peer to connect.
    Down,
    /// The handshake is under way.
    Connecting,
    /// Messages can be sent.
    Up,
}

/// The way to one of a peer's addresses.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Path {
    /// The peer's address.
    pub remote: SocketAddr,
    /// Whether it answers.
    pub state: PathState,
    /// Whether it is preferred while it answers.
    pub primary: bool,
    /// The smoothed round-trip time, once it has been measured.
    #[serde(rename = "rtt_us", with = "microseconds")]
    pub rtt: Option<Duration>,
}

/// Whether a path answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PathState {
    /// It answers.
    Active,
    /// It has missed an answer, so data takes another path (RFC 7829).
    PotentiallyFailed,
    /// It has missed more answers than `path_max_retransmissions`.
    Inactive,
    /// The peer announced the address, and no heartbeat has proved it yet.
    Unconfirmed,
}

mod microseconds {
    use std::time::Duration;

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub(super) fn serialize<S: Serializer>(
        time: &Option<Duration>,
        out: S,
    ) -> Result<S::Ok, S::Error> {
        time.map(|time| time.as_micros() as u64).serialize(out)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        input: D,
    ) -> Result<Option<Duration>, D::Error> {
        Ok(Option::deserialize(input)?.map(Duration::from_micros))
    }
}
