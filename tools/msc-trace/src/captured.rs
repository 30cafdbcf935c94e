//! One message, as it passed between two parties.

use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Summary;

/// A message with its time, sender and receiver.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Captured {
    /// The time since 1970, or since any fixed moment on a simulated clock.
    pub time: Duration,
    /// The sender.
    pub from: Party,
    /// The receiver.
    pub to: Party,
    /// What `data` is.
    pub protocol: Protocol,
    /// What carried it.
    pub transport: Transport,
    /// The whole message, without transport framing. It may be malformed.
    pub data: Vec<u8>,
}

impl Captured {
    /// Gathers the parts of a message.
    pub fn new(
        time: Duration,
        from: Party,
        to: Party,
        protocol: Protocol,
        transport: Transport,
        data: impl Into<Vec<u8>>,
    ) -> Self {
        Self { time, from, to, protocol, transport, data: data.into() }
    }

    /// Says in one line what the message is.
    pub fn summary(&self) -> Summary {
        Summary::of(self.protocol, &self.data)
    }
}

/// One end of a message. A ladder has a column for each name, whatever its addresses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Party {
    /// The heading of its column.
    pub name: String,
    /// The address that it used for this message.
    pub address: SocketAddr,
}

impl Party {
    /// Names an address.
    pub fn new(name: impl Into<String>, address: SocketAddr) -> Self {
        Self { name: name.into(), address }
    }
}

/// The protocol of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Protocol {
    /// SIP, with any ISUP and SDP in its body.
    Sip,
    /// H.248 in the text encoding.
    H248Text,
    /// H.248 in BER.
    H248Binary,
    /// An RTP packet.
    Rtp,
    /// M3UA, with any SCCP, TCAP and MAP in it.
    M3ua,
    /// MCPTT floor control (TS 24.380), in RTCP APP packets.
    FloorControl,
}

impl Protocol {
    pub(crate) fn is_h248(self) -> bool {
        matches!(self, Self::H248Text | Self::H248Binary)
    }
}

/// The transport of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Transport {
    /// UDP.
    Udp,
    /// TCP.
    Tcp,
    /// TLS. The message is the clear text.
    Tls,
    /// SCTP, whether on IP or in UDP.
    Sctp,
}

/// The parameters of the control socket's `trace.message` notification.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Notification {
    /// Microseconds since 1970.
    pub time_us: u64,
    /// The name of the node that reports.
    pub node: String,
    /// The name of the trunk or gateway.
    pub peer: Option<String>,
    /// Whether the node received or sent the message.
    pub direction: Direction,
    /// What `data` is.
    pub protocol: Protocol,
    /// What carried it.
    pub transport: Transport,
    /// The node's address.
    pub local: SocketAddr,
    /// The peer's address.
    pub remote: SocketAddr,
    /// The ID of the call, if the message belongs to one.
    pub call: Option<serde_json::Value>,
    /// The message.
    #[serde(with = "hex")]
    pub data: Vec<u8>,
    /// How many messages before this one were left out because the client was too slow.
    #[serde(default)]
    pub dropped: u64,
}

/// Which way a message went, seen from the node that reports it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// Received.
    Incoming,
    /// Sent.
    Outgoing,
}

impl From<Notification> for Captured {
    fn from(notification: Notification) -> Self {
        let Notification {
            time_us,
            node,
            peer,
            direction,
            protocol,
            transport,
            local,
            remote,
            data,
            ..
        } = notification;
        let node = Party::new(node, local);
        let peer = Party::new(peer.unwrap_or_else(|| remote.to_string()), remote);
        let (from, to) = match direction {
            Direction::Incoming => (peer, node),
            Direction::Outgoing => (node, peer),
        };
        Self::new(Duration::from_micros(time_us), from, to, protocol, transport, data)
    }
}

/// The names in `given`, then those of the other parties as they first appear.
pub(crate) fn party_order(given: &[String], messages: &[Captured]) -> Vec<String> {
    let appearing = messages.iter().flat_map(|message| [&message.from.name, &message.to.name]);
    let mut seen = std::collections::HashSet::new();
    given.iter().chain(appearing).filter(|name| seen.insert(*name)).cloned().collect()
}
