//! What a call may use of the node that it is in.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use isup::Cause;
use links::LinkId;

use crate::config::{Settings, Trunk};
use crate::gateway::Pool;
use crate::leg::{CallId, Leg, Stack};
use crate::profile::Profile;
use crate::routing::{Administration, Heading, Overload, RateLimit, Trunks};
use crate::sigtran::Sigtran;
use crate::store::Journal;

pub(crate) struct Exchange {
    pub(crate) settings: Arc<Settings>,
    pub(crate) stack: Stack,
    pub(crate) trunks: Trunks,
    pub(crate) gateways: Pool,
    pub(crate) hlr: Sigtran,
    pub(crate) administration: Administration,
    pub(crate) rate: RateLimit,
    pub(crate) overload: Overload,
    /// The calls that others have taken the places of. They are released before those go on.
    pub(crate) preempted: Vec<CallId>,
    pub(crate) wall: SystemTime,
    pub(crate) totals: Totals,
    pub(crate) journal: Journal,
}

impl Exchange {
    pub(crate) fn now(&self) -> Instant {
        self.stack.now
    }

    pub(crate) fn time(&self) -> crate::Time {
        crate::Time { instant: self.stack.now, wall: self.wall }
    }

    pub(super) fn count_attempt(&mut self, from: LinkId) {
        self.totals.attempts += 1;
        if let Some(trunk) = self.trunks.get_mut(from) {
            trunk.counts[Heading::Incoming as usize].attempts += 1;
        }
    }

    pub(crate) fn profile_of<'a>(&'a self, leg: &'a Leg) -> Profile<'a> {
        Profile::of(leg, &self.settings.plan)
    }

    pub(crate) fn profile<'a>(&'a self, trunk: &'a Trunk) -> Profile<'a> {
        Profile::new(trunk, &self.settings.plan)
    }
}

/// Counts of calls.
#[derive(Debug, Default)]
pub(crate) struct Totals {
    /// Admitted and not yet released.
    pub(crate) in_progress: usize,
    pub(crate) connected: usize,
    pub(crate) attempts: u64,
    pub(crate) answered: u64,
    pub(crate) failed: u64,
    pub(crate) transcoded: u64,
    pub(crate) faults: u64,
    pub(crate) causes: BTreeMap<Cause, u64>,
    pub(crate) setup_delay: Histogram,
}

impl Totals {
    pub(super) fn count_end(&mut self, cause: Cause, was_answered: bool) {
        *self.causes.entry(cause).or_default() += 1;
        self.failed += u64::from(!was_answered);
    }
}

#[derive(Debug, Default)]
pub(crate) struct Histogram {
    counts: [u64; Self::BOUNDS.len()],
    pub(crate) sum: f64,
}

impl Histogram {
    /// In seconds.
    const BOUNDS: [f64; 13] =
        [0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, f64::INFINITY];

    pub(crate) fn add(&mut self, time: Duration) {
        let seconds = time.as_secs_f64();
        self.counts[Self::BOUNDS.partition_point(|bound| *bound < seconds)] += 1;
        self.sum += seconds;
    }

    pub(crate) fn buckets(&self) -> Vec<(f64, u64)> {
        Self::BOUNDS.into_iter().zip(self.counts).collect()
    }
}
