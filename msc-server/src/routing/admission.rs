//! Limits on new calls: the operator's orders, and call rates.

use std::time::{Duration, Instant};

use serde::Serialize;

const SECOND: Duration = Duration::from_secs(1);

/// What the operator has ordered for the node, a trunk or a gateway.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Administration {
    #[default]
    Open,
    /// With the time at which the calls that remain are released.
    Draining(Option<Instant>),
    Blocked,
}

/// The state that an operator sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ServiceState {
    InService,
    Down,
    Draining,
    Blocked,
    Retired,
    Standby,
}

impl Administration {
    pub(crate) fn state(self, reachable: bool, calls: usize) -> ServiceState {
        match self {
            Self::Open if reachable => ServiceState::InService,
            Self::Open => ServiceState::Down,
            Self::Draining(_) if calls > 0 => ServiceState::Draining,
            Self::Draining(_) | Self::Blocked => ServiceState::Blocked,
        }
    }

    pub(crate) fn deadline(self) -> Option<Instant> {
        if let Self::Draining(deadline) = self { deadline } else { None }
    }

    /// Whether draining has just run out of time.
    pub(crate) fn expire(&mut self, now: Instant) -> bool {
        let expired = self.deadline().is_some_and(|deadline| deadline <= now);
        if expired {
            *self = Self::Draining(None);
        }
        expired
    }
}

/// A token bucket that holds one second's worth, kept as the time at which it is full again.
#[derive(Debug, Default)]
pub(crate) struct RateLimit {
    full_at: Option<Instant>,
}

impl RateLimit {
    pub(crate) fn admit(&mut self, per_second: u32, now: Instant) -> bool {
        self.take(per_second, SECOND, now)
    }

    /// The same, but it may overdraw by another second's worth, which later calls then lack.
    pub(crate) fn admit_ahead(&mut self, per_second: u32, now: Instant) -> bool {
        self.take(per_second, 2 * SECOND, now)
    }

    pub(crate) fn has_room(&self, per_second: u32, now: Instant) -> bool {
        self.full_after_one(per_second, now) <= now + SECOND
    }

    fn full_after_one(&self, per_second: u32, now: Instant) -> Instant {
        self.full_at.map_or(now, |at| at.max(now)) + SECOND / per_second
    }

    fn take(&mut self, per_second: u32, depth: Duration, now: Instant) -> bool {
        let full_at = self.full_after_one(per_second, now);
        let admitted = full_at <= now + depth;
        if admitted {
            self.full_at = Some(full_at);
        }
        admitted
    }
}
