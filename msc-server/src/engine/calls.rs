//! The table of calls, their deadlines, and the guard that keeps a fault in one from the others.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Bound;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use isup::Cause;

use rustc_hash::FxHashSet;

use super::Engine;
use crate::call::{Call, Exchange};
use crate::leg::CallId;
use crate::profile::Release;
use crate::store::ReleasedBy;

/// When many calls end at once, this many go in one burst, with this pause, so that no queue overflows.
const BURST: usize = 200;
const PAUSE: Duration = Duration::from_millis(10);

#[derive(Default)]
pub(crate) struct Calls {
    table: BTreeMap<CallId, Box<Entry>>,
    /// An entry may be early, as a deadline that moves back is corrected only when it comes.
    deadlines: BTreeSet<(Instant, CallId)>,
    /// The first INVITEs of the calls, to tell one that arrives again by another path (RFC 3261 8.2.2.2).
    invites: FxHashSet<u64>,
    last_id: CallId,
    to_release: VecDeque<(CallId, Cause, ReleasedBy, &'static str)>,
    next_burst: Option<Instant>,
}

struct Entry {
    call: Call,
    deadline: Option<Instant>,
    invite: Option<u64>,
}

impl Calls {
    pub(crate) fn count(&self) -> usize {
        self.table.len()
    }

    pub(crate) fn get(&self, id: CallId) -> Option<&Call> {
        self.table.get(&id).map(|entry| &entry.call)
    }

    pub(super) fn get_mut(&mut self, id: CallId) -> Option<&mut Call> {
        self.table.get_mut(&id).map(|entry| &mut entry.call)
    }

    /// The calls after `id`, oldest first.
    pub(crate) fn after(&self, id: CallId) -> impl Iterator<Item = &Call> {
        self.table.range((Bound::Excluded(id), Bound::Unbounded)).map(|(_, entry)| &entry.call)
    }

    pub(super) fn has_invite(&self, fingerprint: u64) -> bool {
        self.invites.contains(&fingerprint)
    }

    pub(super) fn next_id(&self) -> CallId {
        self.last_id + 1
    }

    pub(super) fn add(
        &mut self,
        invite: u64,
        make: impl FnOnce(CallId) -> Option<Call>,
    ) -> Option<CallId> {
        self.insert(make(self.next_id())?, Some(invite));
        Some(self.last_id)
    }

    pub(super) fn insert(&mut self, call: Call, invite: Option<u64>) {
        self.skip_to(call.id);
        self.invites.extend(invite);
        self.table.insert(call.id, Box::new(Entry { call, deadline: None, invite }));
    }

    /// New calls get higher IDs than this.
    pub(super) fn skip_to(&mut self, id: CallId) {
        self.last_id = self.last_id.max(id);
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.first().map(|(at, _)| *at).into_iter().chain(self.next_burst).min()
    }

    fn remove(&mut self, id: CallId) -> Option<Call> {
        let Entry { call, deadline, invite } = *self.table.remove(&id)?;
        if let Some(invite) = invite {
            self.invites.remove(&invite);
        }
        if let Some(deadline) = deadline {
            self.deadlines.remove(&(deadline, id));
        }
        Some(call)
    }
}

impl Engine {
    /// Gives a call an event, and lets it advance. Gives `None` if there is no such call.
    pub(crate) fn with_call<T>(
        &mut self,
        id: CallId,
        event: impl FnOnce(&mut Call, &mut Exchange) -> T,
    ) -> Option<T> {
        let result = self.run_guarded(id, event, true);
        while !self.exchange.preempted.is_empty() {
            for victim in std::mem::take(&mut self.exchange.preempted) {
                let release = Release::local(Cause::PREEMPTION, format!("pre-empted by call {id}"));
                self.run_guarded(
                    victim,
                    |call, exchange| call.release(release, ReleasedBy::Node, exchange),
                    true,
                );
            }
            self.run_guarded(id, |_, _| {}, true);
        }
        result
    }

    pub(super) fn run_guarded<T>(
        &mut self,
        id: CallId,
        event: impl FnOnce(&mut Call, &mut Exchange) -> T,
        may_change: bool,
    ) -> Option<T> {
        let before = self.mark();
        let (entry, exchange) = (self.calls.table.get_mut(&id)?, &mut self.exchange);
        let result = guarded(&mut entry.call, exchange, event);
        let mut is_broken = false;
        if result.is_none() {
            exchange.totals.faults += 1;
            tracing::error!(call = id, "an internal fault ends this call; please report it");
            let release = Release::local(Cause::TEMPORARY_FAILURE, "internal fault");
            // A release that was cut short cannot be begun again.
            is_broken = entry.call.is_releasing()
                || guarded(&mut entry.call, exchange, |call, exchange| {
                    call.release(release, ReleasedBy::Node, exchange)
                })
                .is_none();
        }
        let is_over = is_broken || entry.call.is_finished();
        if let Some(deadline) = entry
            .call
            .next_deadline()
            .filter(|new| !is_over && entry.deadline.is_none_or(|old| *new < old))
        {
            if let Some(old) = entry.deadline.replace(deadline) {
                self.calls.deadlines.remove(&(old, id));
            }
            self.calls.deadlines.insert((deadline, id));
        }
        self.trace_call(id);
        self.keep_checkpoint(id, before, may_change);
        if is_over {
            self.dispose(id);
        }
        result
    }

    fn dispose(&mut self, id: CallId) {
        if let Some(call) = self.calls.remove(id) {
            let _ = catch_unwind(AssertUnwindSafe(|| call.dispose(&mut self.exchange)));
        }
    }

    /// Gives the trace what has been sent since it last looked, as this call's doing.
    pub(super) fn trace_call(&mut self, id: CallId) {
        if self.tracer.is_on() {
            self.collect_messages();
            self.tracer.attribute(
                self.calls.get(id),
                self.exchange.stack.transactions.outbox(),
                self.exchange.wall,
            );
        }
    }

    /// Wakes one call, or sends one burst of releases. Says whether anything was due.
    pub(super) fn run_call_timer(&mut self) -> bool {
        let now = self.exchange.now();
        if self.calls.next_burst.take_if(|at| *at <= now).is_some() {
            self.release_burst();
            return true;
        }
        let Some((_, id)) = self.calls.deadlines.first().copied().filter(|(at, _)| *at <= now)
        else {
            return false;
        };
        self.calls.deadlines.pop_first();
        if let Some(entry) = self.calls.table.get_mut(&id) {
            entry.deadline = None;
        }
        self.with_call(id, Call::handle_timeout);
        true
    }

    pub(super) fn deliver_gateway_events(&mut self) {
        if self.calls.next_burst.is_none() {
            self.release_burst();
        }
        while let Some((gateway, id, event)) = self.exchange.gateways.poll_event() {
            self.with_call(id, |call, exchange| call.gateway_event(gateway, event, exchange));
        }
    }

    /// Releases the calls that are `chosen`.
    pub(super) fn release_calls(
        &mut self,
        chosen: impl Fn(&Call) -> bool,
        cause: Cause,
        by: ReleasedBy,
        reason: &'static str,
    ) {
        let calls = self.calls.table.values().map(|entry| &entry.call).filter(|call| chosen(call));
        self.calls.to_release.extend(calls.map(|call| (call.id, cause, by, reason)));
        if self.calls.next_burst.is_none() {
            self.release_burst();
        }
    }

    fn release_burst(&mut self) {
        for _ in 0..BURST {
            if let Some((gateway, id, event)) = self.exchange.gateways.poll_loss() {
                self.with_call(id, |call, exchange| call.gateway_event(gateway, event, exchange));
            } else if let Some((id, cause, by, reason)) = self.calls.to_release.pop_front() {
                self.with_call(id, |call, exchange| {
                    call.release(Release::local(cause, reason), by, exchange)
                });
            } else {
                return;
            }
        }
        self.calls.next_burst = Some(self.exchange.now() + PAUSE);
    }

    /// Whether every call that a stopping node does not keep has ended.
    pub(crate) fn has_stopped(&self) -> bool {
        self.calls.to_release.is_empty() && self.calls.count() == self.exchange.totals.connected
    }

    /// Writes the checkpoints of the calls that a stopping node keeps, and the records of those that it cannot wait for.
    pub(crate) fn abandon_calls(&mut self) {
        while !self.calls.to_release.is_empty() {
            self.release_burst();
        }
        self.refresh_checkpoints(true);
        for id in self.calls.table.keys().copied().collect::<Vec<_>>() {
            match self.calls.get_mut(id).filter(|call| call.outlives_node()) {
                // The node may never come back.
                Some(call) => call.write_partial_record(&mut self.exchange),
                None => self.dispose(id),
            }
        }
    }
}

fn guarded<T>(
    call: &mut Call,
    exchange: &mut Exchange,
    event: impl FnOnce(&mut Call, &mut Exchange) -> T,
) -> Option<T> {
    let run = || {
        let result = event(call, exchange);
        call.advance(exchange);
        result
    };
    catch_unwind(AssertUnwindSafe(run)).ok()
}

#[cfg(test)]
mod tests {
    use links::{Event, Flow};

    use super::*;
    use crate::{Entry, Settings, Time};

    /// A node with the calls 1 and 2, whose INVITEs have gone on.
    fn with_two_calls() -> Engine {
        let settings = Settings::parse(include_str!("../../../conf/lab/bypass.toml")).unwrap();
        let time = Time::now();
        let mut engine = Engine::new(settings, [7; 32], time);
        let flows = Vec::from_iter(engine.links().into_iter().map(|(link, _)| Flow::to(link, 0)));
        flows.iter().for_each(|&flow| engine.handle(Event::Up { flow }, time));
        for call in 1..=2 {
            let invite = format!(
                "INVITE tel:+491715550100 SIP/2.0\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK{call}\r\n\
                 From: <sip:a@a>;tag=1\r\nTo: <sip:b@b>\r\nCall-ID: {call}\r\nCSeq: 1 INVITE\r\n\
                 Content-Type: application/sdp\r\n\r\n\
                 v=0\no=- 1 1 IN IP4 192.0.2.1\nc=IN IP4 192.0.2.1\nm=audio 4000 RTP/AVP 8\n"
            );
            engine.handle(Event::Message { flow: flows[0], bytes: invite.as_bytes() }, time);
        }
        engine
    }

    #[test]
    fn a_panic_ends_its_own_call_with_one_record_even_during_the_release() {
        for (is_releasing, cause) in [(false, 41), (true, 16)] {
            let mut engine = with_two_calls();
            engine.with_call(1, |call, exchange| {
                if is_releasing {
                    let release = Release::local(Cause::NORMAL_CLEARING, "");
                    call.release(release, ReleasedBy::Caller, exchange);
                }
                panic!("a planted fault");
            });
            let causes = engine.take_journal().map(|entry| match entry {
                Entry::Record(record) => (record.call, record.cause),
                other => panic!("{other:?}"),
            });
            assert_eq!(Vec::from_iter(causes), [(1, Some(Cause(cause)))]);
            let totals = &engine.exchange.totals;
            assert_eq!((totals.faults, totals.in_progress), (1, 1));
            assert!(engine.calls.get(1).is_none_or(Call::is_releasing));
            assert!(engine.calls.get(2).is_some_and(|call| !call.is_releasing()));
        }
    }
}
