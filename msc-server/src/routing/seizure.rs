//! A call's place on a trunk: the limits, the choice of peer, and pre-emption (Q.735.3).

use std::time::Instant;

use isup::Cause;
use links::Flow;
use serde::Serialize;

use super::{Administration, ServiceState, TrunkState};
use crate::config::PeerSelection;
use crate::leg::CallId;

/// The MLPP level of a call that has none.
const ROUTINE: u8 = 4;
/// Only a railway emergency call is above a call to an emergency number.
const EMERGENCY: u8 = 1;

/// The direction of a call on a trunk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Heading {
    Incoming,
    Outgoing,
}

/// How much a call counts where there is not room for all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(default)]
pub(crate) struct Rank {
    pub(crate) precedence: Option<u8>,
    pub(crate) emergency: bool,
    /// The caller's category is that of a subscriber with priority.
    pub(crate) priority: bool,
}

/// A call on a trunk. The greatest is the first to be pre-empted: the newest of the lowest level.
pub(super) type Occupant = (u8, CallId, Heading);

/// Why a trunk takes no call.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unavailable {
    pub(crate) cause: Cause,
    pub(crate) reason: &'static str,
}

impl Rank {
    fn level(self) -> u8 {
        self.precedence.unwrap_or(ROUTINE).min(if self.emergency { EMERGENCY } else { ROUTINE })
    }

    /// Whether the call passes rate limits and the node's `max_calls`.
    pub(crate) fn is_emergency(self) -> bool {
        self.emergency || self.precedence == Some(0)
    }

    /// Whether it passes overload control.
    pub(crate) fn goes_first(self) -> bool {
        self.level() < ROUTINE || self.priority
    }
}

impl TrunkState {
    pub(crate) fn calls(&self) -> usize {
        self.occupants.len()
    }

    /// The peers that are in service and not among the bits of `skipped`, from the one whose turn it is.
    pub(super) fn peers_in_turn(&self, skipped: u64) -> impl Iterator<Item = Flow> {
        let first = if self.settings.peer_selection == PeerSelection::Failover {
            0
        } else {
            self.last_peer + 1
        };
        let places = (0..self.peers.len()).map(move |step| (first + step) % self.peers.len());
        let peers = places
            .filter(move |place| skipped.checked_shr(*place as u32).unwrap_or(0) & 1 == 0)
            .map(|place| &self.peers[place]);
        peers
            .filter(|peer| self.peer_state(peer) == ServiceState::InService)
            .filter_map(|peer| peer.link)
    }

    pub(crate) fn next_peer(&self, skipped: u64) -> Option<Flow> {
        self.peers_in_turn(skipped).next()
    }

    pub(crate) fn is_open(&self) -> bool {
        !self.retired && self.administration == Administration::Open
    }

    pub(crate) fn check_rate(&self, heading: Heading, now: Instant) -> Result<(), Unavailable> {
        if self.rates[heading as usize].has_room(self.settings.max_call_rate, now) {
            return Ok(());
        }
        Err(Unavailable {
            cause: Cause::SWITCHING_EQUIPMENT_CONGESTION,
            reason: "the trunk has reached max_call_rate",
        })
    }

    /// Whether the trunk has room for a call, whatever its rate. It may have that only at the cost of the call that is given.
    pub(crate) fn room_for(&self, rank: Rank) -> Result<Option<CallId>, Unavailable> {
        if !self.is_open() {
            return Err(Unavailable {
                cause: Cause::NO_CIRCUIT_AVAILABLE,
                reason: "the trunk is blocked",
            });
        }
        if self.calls() < self.settings.max_calls as usize {
            return Ok(None);
        }
        let can = &self.settings.can;
        match self.occupants.last() {
            Some((level, call, _)) if can.preemption && *level > rank.level() => Ok(Some(*call)),
            _ if can.mlpp || rank.precedence.is_some() => Err(Unavailable {
                cause: Cause::PRECEDENCE_CALL_BLOCKED,
                reason: "the trunk has reached max_calls, with none that this call can pre-empt",
            }),
            _ => Err(Unavailable {
                cause: Cause::NO_CIRCUIT_AVAILABLE,
                reason: "the trunk has reached max_calls",
            }),
        }
    }

    /// The peer for an outgoing call.
    pub(crate) fn route(&self, rank: Rank, silent_peers: u64) -> Result<Flow, Unavailable> {
        self.room_for(rank)?;
        self.next_peer(silent_peers).ok_or(Unavailable {
            cause: Cause::NETWORK_OUT_OF_ORDER,
            reason: "no peer of the trunk is in service",
        })
    }

    /// The same, but it passes over the peers that have asked for fewer calls (RFC 7339 5.5).
    pub(crate) fn choose_peer(
        &mut self,
        rank: Rank,
        mut skipped: u64,
        now: Instant,
        mut random: impl FnMut() -> u32,
    ) -> Result<Flow, Unavailable> {
        let mut flow = self.route(rank, skipped)?;
        while let throttle = &mut self.peers[usize::from(flow.peer)].throttle
            && throttle.limit(now).is_some()
            && !rank.goes_first()
            && !throttle.admit(now, random())
        {
            skipped |= 1u64.checked_shl(flow.peer.into()).unwrap_or(u64::MAX);
            let overloaded = Unavailable {
                cause: Cause::SWITCHING_EQUIPMENT_CONGESTION,
                reason: "the peer has asked for fewer calls",
            };
            flow = self.next_peer(skipped).ok_or(overloaded)?;
        }
        Ok(flow)
    }

    /// Counts a call with this peer against the trunk's limits. Gives the call that must now be pre-empted, if any.
    pub(crate) fn admit(
        &mut self,
        (call, rank): (CallId, Rank),
        heading: Heading,
        flow: Flow,
        now: Instant,
    ) -> Result<Option<CallId>, Unavailable> {
        let victim = self.room_for(rank)?;
        if self.peers.get(usize::from(flow.peer)).is_none_or(|peer| peer.retired) {
            return Err(Unavailable {
                cause: Cause::CALL_REJECTED,
                reason: "the peer has left the settings",
            });
        }
        if !rank.is_emergency() {
            self.check_rate(heading, now)?;
            self.rates[heading as usize].admit(self.settings.max_call_rate, now);
        }
        if heading == Heading::Outgoing {
            self.last_peer = flow.peer.into();
        }
        if victim.is_some() {
            self.occupants.pop_last();
        }
        self.occupy((call, rank), heading);
        Ok(victim)
    }

    pub(crate) fn occupy(&mut self, (call, rank): (CallId, Rank), heading: Heading) {
        self.occupants.insert((rank.level(), call, heading));
    }

    pub(crate) fn evict(&mut self, call: CallId) {
        for level in 0..=ROUTINE {
            for heading in [Heading::Incoming, Heading::Outgoing] {
                self.occupants.remove(&(level, call, heading));
            }
        }
    }

    pub(crate) fn vacate(&mut self, (call, rank): (CallId, Rank), heading: Heading) {
        self.occupants.remove(&(rank.level(), call, heading));
    }
}
