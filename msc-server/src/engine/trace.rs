//! Copies of the messages that someone wants to see.
//!
//! Whatever a call's event makes the node send is that call's, in SIP and H.248 alike, and so is the message
//! that brought the event.

use std::time::SystemTime;

use links::{Flow, LinkId};
use sip_i::transaction::Outbox;

use crate::call::Call;
use crate::leg::CallId;
use crate::number::Number;

/// With neither condition, every message passes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Filter {
    pub(crate) number: Option<Number>,
    pub(crate) trunk: Option<LinkId>,
}

pub(crate) struct Captured {
    pub(crate) time: SystemTime,
    pub(crate) flow: Flow,
    pub(crate) is_incoming: bool,
    pub(crate) octets: Vec<u8>,
    pub(crate) subject: Subject,
}

/// What a message is about, and who wants it.
#[derive(Clone, Default)]
pub(crate) struct Subject {
    /// With the Call-ID of its incoming leg.
    pub(crate) call: Option<(CallId, String)>,
    /// The places of the filters that it passes, as bits.
    filters: u64,
}

impl Subject {
    pub(crate) fn passes(&self, place: usize) -> bool {
        self.filters >> place & 1 == 1
    }
}

#[derive(Default)]
pub(crate) struct Tracer {
    filters: Vec<Filter>,
    pub(crate) captured: Vec<Captured>,
    /// How much of the outbox has been looked at.
    seen: usize,
    /// Where this step's messages start in `captured`.
    start: usize,
    /// The first call of this step, with the filters of all of them.
    subject: Option<Subject>,
}

impl Tracer {
    pub(crate) const MAX_FILTERS: usize = 32;

    pub(crate) fn set_filters(&mut self, filters: Vec<Filter>) {
        self.filters = filters;
    }

    pub(super) fn is_on(&self) -> bool {
        !self.filters.is_empty()
    }

    pub(super) fn follows_numbers(&self) -> bool {
        self.filters.iter().any(|filter| filter.number.is_some())
    }

    pub(super) fn begin(&mut self, outbox: &Outbox<Flow>) {
        (self.seen, self.start) = (outbox.iter().len(), self.captured.len());
    }

    /// Goes on from the end of an outbox that messages have been taken from.
    pub(super) fn pass_over(&mut self, outbox: &Outbox<Flow>) {
        self.seen = outbox.iter().len();
    }

    pub(super) fn attribute(
        &mut self,
        call: Option<&Call>,
        outbox: &Outbox<Flow>,
        time: SystemTime,
    ) {
        let Some(call) = call else { return };
        let passes = |filter: &Filter| {
            filter.number.as_ref().is_none_or(|number| call.has_number(number))
                && filter.trunk.is_none_or(|trunk| call.uses(trunk))
        };
        let subject =
            Subject { call: Some((call.id, call.call_id().into())), filters: self.passing(passes) };
        self.capture_sent(&subject, outbox, time);
        let filters = subject.filters;
        self.subject.get_or_insert(subject).filters |= filters;
    }

    pub(super) fn end(
        &mut self,
        input: Option<(Flow, &[u8])>,
        outbox: &Outbox<Flow>,
        time: SystemTime,
    ) {
        if self.is_on() {
            let subject = self.subject.take().unwrap_or_default();
            self.capture_sent(&subject, outbox, time);
            if let Some(received) =
                input.and_then(|message| self.capture(message, true, &subject, time))
            {
                self.captured.insert(self.start, received);
            }
        }
    }

    fn capture_sent(&mut self, subject: &Subject, outbox: &Outbox<Flow>, time: SystemTime) {
        let sent: Vec<_> = outbox
            .iter()
            .skip(self.seen)
            .filter_map(|message| self.capture(message, false, subject, time))
            .collect();
        self.captured.extend(sent);
        self.seen = outbox.iter().len();
    }

    fn capture(
        &self,
        (flow, octets): (Flow, &[u8]),
        is_incoming: bool,
        subject: &Subject,
        time: SystemTime,
    ) -> Option<Captured> {
        let by_link = self.passing(|filter| {
            filter.number.is_none() && filter.trunk.is_none_or(|trunk| trunk == flow.link)
        });
        let filters = subject.filters | by_link;
        (filters != 0).then(|| Captured {
            time,
            flow,
            is_incoming,
            octets: octets.into(),
            subject: Subject { filters, ..subject.clone() },
        })
    }

    fn passing(&self, passes: impl Fn(&Filter) -> bool) -> u64 {
        self.filters.iter().rev().fold(0, |bits, filter| bits << 1 | u64::from(passes(filter)))
    }
}
