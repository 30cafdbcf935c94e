//! Compares the gateway's contexts with the calls, and subtracts the terminations that no call owns.

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use h248::transaction::Failure;
use h248::{
    Action, ActionReply, Command, CommandKind, ContextAudit, ContextId, ErrorCode, TerminationId,
};
use rustc_hash::FxHashSet;

use super::connection::{Connection, is_single};
use super::{Gateway, Outcome, Purpose, error, fault, is_gone};
use crate::leg::CallId;

/// Requests of the audit that may be open at once, so that it never crowds out calls.
const WINDOW: usize = 32;
/// How often a gateway may refuse to subtract an orphan before it is left to the next audit.
const MAX_REFUSALS: u8 = 3;
const MAX_ORPHANS: usize = 1 << 20;
const RETRY: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub(super) struct Audit {
    due: Option<Instant>,
    /// Another audit follows the next.
    repeats: bool,
    listing: Option<Listing>,
    /// Oldest first.
    orphans: VecDeque<Orphan>,
    /// Calls whose contexts the listing lacked.
    doubtful: VecDeque<CallId>,
    open_requests: usize,
    adds: u64,
    open_adds: BTreeSet<u64>,
    cleared: u64,
}

#[derive(Debug)]
struct Listing {
    /// Contexts that calls have given up since it was asked for. Their IDs may be in use again.
    closed: FxHashSet<ContextId>,
    /// Calls that had a context when it was asked for.
    calls: Vec<CallId>,
}

#[derive(Debug)]
pub(super) struct Orphan {
    context: ContextId,
    termination: TerminationId,
    /// An Add up to this one may have made it, and its reply may still be on the way.
    last_add: u64,
    refusals: u8,
}

#[derive(Debug)]
pub(super) enum Step {
    ListTerminations,
    /// For a gateway whose terminations do not fit in one reply.
    ListContexts,
    Verify(CallId),
    Subtract(Orphan),
}

impl Audit {
    pub(super) fn schedule(&mut self, at: Instant) {
        self.due = Some(self.due.map_or(at, |due| due.min(at)));
    }

    /// After a restart of either side, an Add from before it may arrive later than the first audit.
    pub(super) fn schedule_twice(&mut self, at: Instant) {
        self.schedule(at);
        self.repeats = true;
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.due.filter(|_| self.listing.is_none())
    }

    pub(super) fn add_opened(&mut self) -> u64 {
        self.adds += 1;
        self.open_adds.insert(self.adds);
        self.adds
    }

    pub(super) fn add_closed(&mut self, serial: u64) {
        self.open_adds.remove(&serial);
    }

    pub(super) fn context_closed(&mut self, context: ContextId) {
        if let Some(listing) = &mut self.listing {
            listing.closed.insert(context);
        }
    }

    /// Takes over a termination that seems to belong to no call.
    pub(super) fn adopt(&mut self, context: ContextId, termination: TerminationId) {
        if self.orphans.len() < MAX_ORPHANS {
            self.orphans.push_back(Orphan {
                context,
                termination,
                last_add: self.adds,
                refusals: 0,
            });
        }
    }

    pub(super) fn forget_orphans(&mut self) {
        self.orphans.clear();
    }
}

fn list_terminations(context: ContextId) -> Action {
    Action::new(context, [Command::audit_value(TerminationId::ALL, h248::Audit::default())])
}

impl Gateway {
    pub(crate) fn orphans_cleared(&self) -> u64 {
        self.audit.cleared
    }

    pub(crate) fn start_audit(&mut self, now: Instant) -> Result<(), &'static str> {
        self.require_reachable()?;
        self.audit.schedule(now);
        self.check_audit(now);
        Ok(())
    }

    pub(super) fn check_audit(&mut self, now: Instant) {
        // One that cannot run now is scheduled again when the gateway comes back.
        if self.audit.listing.is_some()
            || self.audit.due.take_if(|due| *due <= now).is_none()
            || !self.is_reachable()
        {
            return;
        }
        let calls = self
            .connections
            .iter()
            .filter(|(_, connection)| connection.context().is_some())
            .map(|(call, _)| *call);
        self.audit.listing = Some(Listing { closed: FxHashSet::default(), calls: calls.collect() });
        self.ask(Step::ListTerminations, list_terminations(ContextId::ALL), now);
    }

    fn ask(&mut self, step: Step, action: Action, now: Instant) {
        self.audit.open_requests += 1;
        self.endpoint.request(Purpose::Audit(step), vec![action], now);
    }

    /// Takes over what a reply has made for a call that no longer waits for it.
    pub(super) fn disown(&mut self, replies: &[ActionReply]) {
        for action in replies.iter().filter(|action| action.context.is_specific()) {
            let added = action
                .commands
                .iter()
                .filter(|reply| reply.kind == CommandKind::Add && reply.error().is_none());
            for id in added.filter_map(|reply| reply.termination()).filter(|id| is_single(id)) {
                self.audit.adopt(action.context, id.clone());
            }
        }
    }

    fn is_owned(&self, context: ContextId, termination: &TerminationId) -> bool {
        let connection = self.owners.get(&context).and_then(|call| self.connections.get(call));
        connection.is_some_and(|connection| connection.place_of(termination).is_some())
    }

    fn context_of(&self, call: CallId) -> Option<ContextId> {
        self.connections
            .get(&call)
            .filter(|connection| !connection.is_released())
            .and_then(Connection::context)
    }

    pub(super) fn clear_orphans(&mut self, now: Instant) {
        while self.is_reachable() && self.audit.open_requests < WINDOW {
            if let Some(call) = self.audit.doubtful.pop_front() {
                if let Some(context) = self.context_of(call) {
                    self.ask(Step::Verify(call), list_terminations(context), now);
                }
                continue;
            }
            let oldest_add = self.audit.open_adds.first().copied().unwrap_or(u64::MAX);
            if self.audit.orphans.front().is_none_or(|orphan| orphan.last_add >= oldest_add) {
                return;
            }
            if let Some(orphan) = self
                .audit
                .orphans
                .pop_front()
                .filter(|orphan| !self.is_owned(orphan.context, &orphan.termination))
            {
                let action =
                    Action::new(orphan.context, [Command::subtract(orphan.termination.clone())]);
                self.ask(Step::Subtract(orphan), action, now);
            }
        }
    }

    pub(super) fn audit_step_concluded(&mut self, step: Step, outcome: Outcome, now: Instant) {
        self.audit.open_requests -= 1;
        let code = error(&outcome).map(|error| error.code);
        match step {
            Step::ListTerminations if code == Some(ErrorCode::RESPONSE_TOO_LARGE) => {
                let mut action = Action::new(ContextId::ALL, Vec::new());
                action.audit =
                    Some(Box::new(ContextAudit { priority: true, ..ContextAudit::default() }));
                self.ask(Step::ListContexts, action, now);
            }
            Step::ListTerminations | Step::ListContexts => self.listing_concluded(outcome, now),
            Step::Verify(call) => {
                if code.is_some_and(is_gone) && self.context_of(call).is_some() {
                    self.lose_connection(call, "an audit found that the context is gone");
                }
            }
            Step::Subtract(orphan) => match fault(&outcome) {
                None => {
                    self.audit.cleared += 1;
                    tracing::info!(
                        gateway = self.settings.name,
                        context = orphan.context.0,
                        termination = orphan.termination.as_str(),
                        "orphan subtracted"
                    );
                }
                Some(_)
                    if code.is_some_and(is_gone) || matches!(outcome, Err(Failure::LinkLost)) => {}
                Some(fault) if orphan.refusals == MAX_REFUSALS => tracing::warn!(
                    gateway = self.settings.name,
                    fault,
                    "an orphan cannot be subtracted"
                ),
                Some(_) => {
                    let was_refused = !matches!(outcome, Err(Failure::Timeout));
                    self.audit.orphans.push_back(Orphan {
                        last_add: self.audit.adds,
                        refusals: orphan.refusals + u8::from(was_refused),
                        ..orphan
                    });
                }
            },
        }
    }

    fn listing_concluded(&mut self, outcome: Outcome, now: Instant) {
        let Some(listing) = self.audit.listing.take() else { return };
        if !self.settings.audit_interval.is_zero() {
            self.audit.schedule(now + self.settings.audit_interval);
        }
        let code = error(&outcome).map(|error| error.code);
        if let Some(fault) = fault(&outcome).filter(|_| !code.is_some_and(is_gone)) {
            tracing::warn!(
                gateway = self.settings.name,
                fault,
                "the gateway's contexts cannot be listed"
            );
            if code.is_none_or(|code| code == ErrorCode::NOT_REGISTERED) {
                self.audit.schedule(now + RETRY);
            }
            return;
        }
        if std::mem::take(&mut self.audit.repeats) {
            self.audit.schedule(now + self.settings.timeout);
        }
        let mut listed = FxHashSet::default();
        for action in outcome.into_iter().flatten().flatten() {
            let ids: Vec<_> = action
                .commands
                .iter()
                .flat_map(|reply| &reply.terminations)
                .filter(|id| is_single(id))
                .cloned()
                .collect();
            for &context in action
                .properties
                .context_list
                .iter()
                .chain([&action.context])
                .filter(|context| context.is_specific())
            {
                listed.insert(context);
                let suspects = if ids.is_empty() || context != action.context {
                    vec![TerminationId::ALL]
                } else {
                    ids.clone()
                };
                for id in suspects {
                    if !listing.closed.contains(&context) && !self.is_owned(context, &id) {
                        self.audit.adopt(context, id);
                    }
                }
            }
        }
        // A call is not ended on the word of a listing alone: its context is asked for by name.
        let is_missing = |call: &CallId| {
            self.context_of(*call).is_some_and(|context| !listed.contains(&context))
        };
        self.audit.doubtful = listing.calls.into_iter().filter(is_missing).collect();
    }
}
