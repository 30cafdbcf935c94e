//! The peer's requests: at-most-once execution, Pending and kept replies (D.1.1, D.1.2, D.1.4).

use std::sync::Arc;
use std::time::Instant;

use super::timers::{Recent, Timer};
use super::transmit::{Format, Queued};
use super::{Endpoint, Event, segment};
use crate::{
    AckRange, ErrorCode, ErrorDescriptor, Transaction, TransactionId, TransactionReply,
    TransactionRequest, TransactionResult,
};

/// Bounds the work that ranges of billions could cause. A reply that is passed over just expires.
pub(super) const ACKS_PER_MESSAGE: usize = 4096;

/// A request as it came.
#[derive(Debug)]
pub(super) struct Arrival {
    pub(super) request: TransactionRequest,
    pub(super) format: Format,
    /// A hash of its octets, which tells a repeat from a restarted peer's reuse of the ID.
    pub(super) fingerprint: u64,
}

/// A request that the user has yet to answer.
#[derive(Debug)]
pub(super) struct Executing {
    format: Format,
    fingerprint: u64,
    since: Instant,
    pub(super) pending_at: Instant,
    pending_sent: bool,
    /// Another request with the same ID. It waits, so that it cannot get this one's answer.
    successor: Option<Box<Arrival>>,
}

#[derive(Debug)]
pub(super) struct KeptReply {
    format: Format,
    fingerprint: u64,
    /// None once the peer has acknowledged it.
    segments: Vec<Arc<[u8]>>,
}

impl<T> Endpoint<T> {
    /// Answers an [`Event::Request`]. An ID that is not waiting for an answer is ignored.
    pub fn reply(&mut self, id: TransactionId, result: TransactionResult, now: Instant) {
        let Some(request) = self.executing.remove(&id) else { return };
        let Executing { format, fingerprint, pending_sent, successor, .. } = request;
        if let Some(successor) = successor {
            self.on_request(*successor, now);
            return self.tidy(now);
        }
        let reply = TransactionReply { id, imm_ack_required: pending_sent, segment: None, result };
        let limit = self.config.max_transaction_size;
        let segments = segment::encode(reply, format, limit).unwrap_or_else(|error| {
            self.events.push_back(Event::Unencodable(error));
            let failure = Transaction::reply(id, Err(ErrorCode::INTERNAL_FAILURE.into()));
            format.encode(&failure).into_iter().collect()
        });
        self.queue.extend(segments.iter().map(|octets| Queued::Encoded(format, octets.clone())));
        let octets = segments.iter().map(|octets| octets.len()).sum();
        let kept = KeptReply { format, fingerprint, segments };
        self.kept.insert(id, kept, octets, now, self.config.long_timer);
        self.tidy(now);
    }

    fn send_pending(&mut self, id: TransactionId) {
        let Some(request) = self.executing.get_mut(&id) else { return };
        request.pending_sent = true;
        let format = request.format;
        self.send(format, &Transaction::Pending(id));
    }

    /// Forgets the kept replies, because the peer has restarted and will reuse its IDs.
    ///
    /// Call it before answering the ServiceChange that tells of the restart, so that a repeat of
    /// that request still finds its reply.
    pub fn forget_replies(&mut self) {
        self.kept = Recent::default();
    }

    pub(super) fn on_request(&mut self, arrival: Arrival, now: Instant) {
        let id = arrival.request.id;
        if let Some(earlier) = self.executing.get_mut(&id) {
            if earlier.fingerprint == arrival.fingerprint {
                self.counters.duplicate_requests += 1;
            } else {
                earlier.successor = Some(Box::new(arrival));
            }
            return self.send_pending(id);
        }
        let Arrival { request: TransactionRequest { actions, .. }, format, fingerprint } = arrival;
        if let Some(kept) = self.kept.get_mut(id).filter(|kept| kept.fingerprint == fingerprint) {
            self.counters.duplicate_requests += 1;
            let repeats =
                kept.segments.iter().map(|octets| Queued::Encoded(kept.format, octets.clone()));
            return self.queue.extend(repeats);
        }
        if self.executing.len() >= self.config.max_open_requests {
            let text = "Too many open transactions";
            let error = ErrorDescriptor::with_text(ErrorCode::INSUFFICIENT_RESOURCES, text);
            return self.refuse(format, id, error);
        }
        let request = Executing {
            format,
            fingerprint,
            since: now,
            pending_at: self.timers.start(
                Timer::SendPending(id),
                now,
                self.config.pending_interval,
            ),
            pending_sent: false,
            successor: None,
        };
        self.executing.insert(id, request);
        self.events.push_back(Event::Request { id, version: format.version, actions });
    }

    pub(super) fn on_slow_execution(&mut self, id: TransactionId, now: Instant) {
        let Some(request) = self.executing.get_mut(&id) else { return };
        if now.duration_since(request.since) >= self.config.long_timer {
            return self.reply(id, Err(ErrorCode::TOO_MANY_PENDINGS.into()), now);
        }
        request.pending_at =
            self.timers.start(Timer::SendPending(id), now, self.config.pending_interval);
        self.send_pending(id);
    }

    /// The record stays, so that a late copy of the request is dropped and not carried out.
    pub(super) fn on_acks(&mut self, ranges: &[AckRange], budget: &mut usize) {
        for id in ranges.iter().flat_map(|range| range.first..=range.last).take(*budget) {
            *budget -= 1;
            if let Some(kept) = self.kept.get_mut(id) {
                kept.segments = Vec::new();
            }
        }
    }

    /// Refuses a request that nothing was done for, so that no reply needs keeping.
    pub(super) fn refuse(&mut self, format: Format, id: TransactionId, error: ErrorDescriptor) {
        self.send(format, &Transaction::reply(id, Err(error)));
    }
}
