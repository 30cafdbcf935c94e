//! Refusing new calls while messages wait too long, fairly among the trunks.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use links::LinkId;
use sip_i::overload::{Algorithm, Feedback};

/// Demand is counted in windows of this length.
const WINDOW: Duration = Duration::from_millis(250);
/// The overload is over when no call has been refused for this long.
const MEMORY: Duration = Duration::from_secs(1);
/// During an overload the queue is kept this many times shorter, so that it never overflows.
const TIGHTENING: u32 = 40;
/// How fast a peer that obeys RFC 7339 may come back, per window.
const RECOVERY: f32 = 1.25;

#[derive(Debug, Default)]
pub(crate) struct Overload {
    /// How long the messages that are being read may have waited.
    pub(crate) delay: Duration,
    pub(crate) refused: u64,
    last_refusal: Option<Instant>,
    window_ends: Option<Instant>,
    /// What each trunk with calls could have had of the last window.
    fair_share: u32,
    demands: BTreeMap<LinkId, Demand>,
}

#[derive(Debug)]
struct Demand {
    offered: u32,
    refused: u32,
    last_offered: u32,
    /// The share of its calls that the peer is asked to send, and the same as calls per second.
    share: f32,
    rate: f32,
}

impl Default for Demand {
    fn default() -> Self {
        Self { offered: 0, refused: 0, last_offered: 0, share: 1.0, rate: 0.0 }
    }
}

impl Overload {
    pub(crate) fn is_on(&self, now: Instant) -> bool {
        self.last_refusal.is_some_and(|at| now < at + MEMORY)
    }

    /// Whether a new call that has no priority can be taken. A limit of zero is none.
    pub(crate) fn has_room(&mut self, trunk: LinkId, limit: Duration, now: Instant) -> bool {
        self.turn_window(now);
        let longest = if self.is_on(now) { limit / TIGHTENING } else { limit };
        limit.is_zero() || self.delay <= longest || self.is_modest(trunk)
    }

    /// The same, and it counts the call.
    pub(crate) fn admit(&mut self, trunk: LinkId, limit: Duration, now: Instant) -> bool {
        let has_room = self.has_room(trunk, limit, now);
        if has_room {
            self.demands.entry(trunk).or_default().offered += 1;
        } else {
            self.refuse(trunk, true, now);
        }
        has_room
    }

    /// Counts a call that is refused for the queue's delay, or else for a rate limit.
    pub(crate) fn refuse(&mut self, trunk: LinkId, is_for_delay: bool, now: Instant) {
        let demand = self.demands.entry(trunk).or_default();
        (demand.offered, demand.refused) = (demand.offered + 1, demand.refused + 1);
        if is_for_delay {
            (self.refused, self.last_refusal) = (self.refused + 1, Some(now));
        }
    }

    /// Whether a trunk asks for clearly less than its share of the calls.
    pub(crate) fn is_modest(&self, trunk: LinkId) -> bool {
        let demand = self.demands.get(&trunk);
        let offered = demand.map_or(0, |demand| demand.offered.max(demand.last_offered));
        offered * 4 < self.fair_share * 3
    }

    /// Notes that a call which was admitted here has met a rate limit.
    pub(crate) fn limited(&mut self, trunk: LinkId) {
        if let Some(demand) = self.demands.get_mut(&trunk) {
            demand.refused = demand.offered.min(demand.refused + 1);
        }
    }

    fn turn_window(&mut self, now: Instant) {
        let end = *self.window_ends.get_or_insert(now + WINDOW);
        if now < end {
            return;
        }
        let windows = 1.0 + (now - end).div_duration_f32(WINDOW);
        self.window_ends = Some(now + WINDOW);
        let active = self.demands.values().filter(|demand| demand.offered > 0);
        let (count, admitted) = active.fold((0, 0), |(count, admitted), demand| {
            (count + 1, admitted + demand.offered - demand.refused)
        });
        self.fair_share = admitted / u32::max(count, 1);
        self.demands.retain(|_, demand| {
            let admitted = (demand.offered - demand.refused) as f32;
            if demand.refused > 0 {
                demand.share = (demand.share * admitted / demand.offered as f32).max(0.01);
                demand.rate = (admitted / WINDOW.as_secs_f32()).max(1.0);
            }
            let calm_windows = windows - f32::from(demand.refused > 0);
            let growth = RECOVERY.powf(calm_windows.min(100.0));
            (demand.share, demand.rate) = ((demand.share * growth).min(1.0), demand.rate * growth);
            (demand.last_offered, demand.offered, demand.refused) = (demand.offered, 0, 0);
            demand.last_offered > 0 || demand.share < 1.0
        });
    }

    /// What a trunk's peers are told (RFC 7339 5.2). A rate is shared among `peers` of them.
    pub(crate) fn feedback(
        &mut self,
        trunk: LinkId,
        (algorithm, peers): (Algorithm, usize),
        now: Instant,
        since_epoch: Duration,
    ) -> Feedback {
        self.turn_window(now);
        let Some(demand) = self.demands.get(&trunk).filter(|demand| demand.share < 1.0) else {
            return Feedback::no_limit(algorithm, since_epoch);
        };
        let limit = if algorithm == Algorithm::Rate {
            (demand.rate / peers as f32).ceil()
        } else {
            ((1.0 - demand.share) * 100.0).round()
        };
        Feedback::limit(algorithm, limit as u32, MEMORY, since_epoch)
    }
}
