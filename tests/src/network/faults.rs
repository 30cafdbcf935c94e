//! What the network may do to a message.

use std::borrow::Cow;
use std::net::SocketAddr;
use std::time::Duration;

use links::{Protocol, Transport};
use rand::Rng;

/// A message on its way.
#[derive(Clone, Debug)]
pub struct Packet {
    pub(crate) from: SocketAddr,
    /// Where it goes.
    pub to: SocketAddr,
    pub(crate) protocol: Protocol,
    pub(crate) transport: Transport,
    /// The message.
    pub octets: Vec<u8>,
}

impl Packet {
    /// The message as text. H.248 is in its compact form, whatever the encoding.
    pub fn text(&self) -> Cow<'_, str> {
        let compact =
            (self.protocol == Protocol::H248).then(|| crate::gateway::compact(&self.octets));
        compact.flatten().map_or_else(|| String::from_utf8_lossy(&self.octets), Cow::Owned)
    }

    /// Changes the message's [text](Self::text).
    pub fn replace(&mut self, from: &str, to: &str) {
        self.octets = self.text().replace(from, to).into_bytes();
    }
}

/// What becomes of an intercepted message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// It goes on.
    Pass,
    /// It never arrives.
    Lose,
    /// It arrives this much later, and others overtake it.
    Delay(Duration),
}

/// Random faults, each with its probability.
///
/// Only datagrams are lost or doubled, and never those of a scripted peer, which does not repeat itself.
/// Late messages are overtaken, except where the transport keeps the order.
#[derive(Clone, Copy, Debug, Default)]
pub struct Impairment {
    /// A message never arrives.
    pub loss: f64,
    /// It arrives twice.
    pub duplication: f64,
    /// It is late.
    pub lateness: f64,
    /// How late at most.
    pub max_delay: Duration,
}

impl Impairment {
    /// The extra delay of a message that arrives, and of its copy.
    pub(super) fn delays(
        &self,
        is_datagram: bool,
        random: &mut impl Rng,
    ) -> (Option<Duration>, Option<Duration>) {
        if is_datagram && random.random_bool(self.loss) {
            return (None, None);
        }
        let is_late = random.random_bool(self.lateness);
        let delay = if is_late { self.max_delay.mul_f64(random.random()) } else { Duration::ZERO };
        let is_doubled = is_datagram && random.random_bool(self.duplication);
        (Some(delay), is_doubled.then(|| self.max_delay.mul_f64(random.random())))
    }
}
