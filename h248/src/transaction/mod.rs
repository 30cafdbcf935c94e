//! The transaction layer (H.248.1 clause 8 and Annex D), for a controller or a gateway.
//!
//! An [`Endpoint`] talks to one peer and has no socket or clock. After each call that takes the
//! time, drain [`poll_event`](Endpoint::poll_event) and [`poll_transmit`](Endpoint::poll_transmit),
//! and call [`handle_timeout`](Endpoint::handle_timeout) at [`next_deadline`](Endpoint::next_deadline).
//!
//! ```
//! use std::time::Instant;
//! use h248::transaction::{Config, Endpoint, Event};
//! use h248::*;
//!
//! let now = Instant::now();
//! let mut mgc = Endpoint::new(Config::new("mgc".parse()?, Encoding::CompactText));
//! let mut mgw = Endpoint::<()>::new(Config::new("mgw".parse()?, Encoding::CompactText));
//!
//! let audit = Command::audit_value(TerminationId::ROOT, []);
//! mgc.request("heartbeat", vec![Action::new(ContextId::NULL, [audit])], now);
//! mgw.receive(&mgc.poll_transmit().unwrap(), now);
//!
//! let Some(Event::Request { id, actions, .. }) = mgw.poll_event() else { panic!() };
//! let done = CommandReply::to(&actions[0].commands[0]);
//! mgw.reply(id, Ok(vec![ActionReply::new(ContextId::NULL, [done])]), now);
//! mgc.receive(&mgw.poll_transmit().unwrap(), now);
//!
//! assert!(matches!(mgc.poll_event(), Some(Event::Reply { token: "heartbeat", result: Ok(_), .. })));
//! # Ok::<(), InvalidMid>(())
//! ```

mod config;
mod incoming;
mod outgoing;
mod segment;
mod timers;
mod transmit;

use std::collections::{HashMap, VecDeque};
use std::hash::{DefaultHasher, Hasher};
use std::time::Instant;

pub use self::config::Config;
use self::incoming::{Arrival, Executing, KeptReply};
use self::outgoing::Outstanding;
use self::timers::{Recent, Timer, Timers};
use self::transmit::{Format, Queued};
use crate::codec::{self, Damaged, Kind};
use crate::{
    Action, Body, DecodeError, EncodeError, Encoding, ErrorCode, ErrorDescriptor, Mid, Transaction,
    TransactionId, TransactionResult,
};

/// What an [`Endpoint`] tells its user. Each request ends in one `Reply` or one `Failed`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event<T> {
    /// A new request from the peer. Answer it with [`Endpoint::reply`].
    Request {
        /// The peer's ID for it.
        id: TransactionId,
        /// The version in the header of its message.
        version: u8,
        /// What to do.
        actions: Vec<Action>,
    },
    /// The peer answered a request; segments are already joined.
    Reply {
        /// As given to [`Endpoint::request`].
        token: T,
        /// As returned by it.
        id: TransactionId,
        /// The answer.
        result: TransactionResult,
    },
    /// A request ended without an answer. The peer may have carried it out.
    Failed {
        /// As given to [`Endpoint::request`].
        token: T,
        /// As returned by it.
        id: TransactionId,
        /// Why.
        failure: Failure,
    },
    /// The answer, or some segments of it, to a request that has been reported as failed.
    /// What it created is still in the gateway.
    LateReply {
        /// The ID in the [`Failed`](Self::Failed) event.
        id: TransactionId,
        /// The answer.
        result: TransactionResult,
    },
    /// The peer refused a message without naming a transaction.
    MessageError(ErrorDescriptor),
    /// The peer sent something unreadable. Any refusal that is due has been queued.
    Malformed(DecodeError),
    /// A reply or a message could not be encoded. In place of a reply, the peer gets error 500.
    Unencodable(EncodeError),
}

/// Why a request ended without an answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// [`Config::request_timeout`] passed.
    #[error("no reply in time")]
    Timeout,
    /// The peer sent more than [`Config::max_pendings`].
    #[error("too many Pendings")]
    TooManyPendings,
    /// [`Endpoint::fail_outstanding`] was called.
    #[error("the link was lost")]
    LinkLost,
    /// The reply could not be read.
    #[error("unreadable reply: {0}")]
    MalformedReply(DecodeError),
    /// The request could not be written, and was never sent.
    #[error("cannot encode the request: {0}")]
    Unencodable(EncodeError),
}

/// Totals since an [`Endpoint`] was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Repeats of our requests.
    pub retransmissions: u64,
    /// Repeats of the peer's requests.
    pub duplicate_requests: u64,
    /// Our requests that timed out.
    pub timeouts: u64,
    /// Unreadable messages and transactions.
    pub malformed: u64,
}

/// One end of a control association. `T` is whatever the user needs to recognise a request by.
#[derive(Debug)]
pub struct Endpoint<T> {
    config: Config,
    next_id: TransactionId,
    peer_mid: Option<Mid>,
    /// Our requests that await a reply.
    outstanding: HashMap<TransactionId, Outstanding<T>>,
    /// Our failed requests, with the segments of their replies that have been reported.
    abandoned: Recent<std::collections::BTreeSet<u16>>,
    /// The peer's requests that the user has yet to answer.
    executing: HashMap<TransactionId, Executing>,
    kept: Recent<KeptReply>,
    timers: Timers,
    queue: VecDeque<Queued>,
    events: VecDeque<Event<T>>,
    counters: Counters,
}

impl<T> Endpoint<T> {
    /// An endpoint with no transactions.
    pub fn new(config: Config) -> Self {
        Self {
            next_id: config.first_transaction_id,
            config,
            peer_mid: None,
            outstanding: HashMap::new(),
            abandoned: Recent::default(),
            executing: HashMap::new(),
            kept: Recent::default(),
            timers: Timers::default(),
            queue: VecDeque::new(),
            events: VecDeque::new(),
            counters: Counters::default(),
        }
    }

    /// The settings.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Changes settings, such as the version after negotiation. Open transactions keep their
    /// version and encoding.
    pub fn config_mut(&mut self) -> &mut Config {
        &mut self.config
    }

    /// The identifier in the peer's last message.
    pub fn peer_mid(&self) -> Option<&Mid> {
        self.peer_mid.as_ref()
    }

    /// The totals so far.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    /// The next thing that happened.
    pub fn poll_event(&mut self) -> Option<Event<T>> {
        self.events.pop_front()
    }

    /// Takes one message from the peer, in either encoding and without TPKT framing.
    pub fn receive(&mut self, octets: &[u8], now: Instant) {
        self.tidy(now);
        let detected = Encoding::detect(octets);
        let same_family =
            (detected == Encoding::Binary) == (self.config.encoding == Encoding::Binary);
        let encoding = if same_family { self.config.encoding } else { detected };
        let mut fingerprints = Vec::new();
        let salvaged = codec::salvage(detected, octets, &mut |transaction| {
            let mut hasher = DefaultHasher::new();
            hasher.write(transaction);
            fingerprints.push(hasher.finish());
        });
        let codec::Salvaged { message, damaged } = match salvaged {
            Ok(salvaged) => salvaged,
            Err(error) => {
                self.queue.push_back(Queued::MessageError(self.own_format(), error.descriptor()));
                return self.report_malformed(*error);
            }
        };
        self.peer_mid = Some(message.mid);
        let supported = (1..=self.config.highest_version).contains(&message.version);
        let version = if supported { message.version } else { self.config.version };
        let format = Format { encoding, version };
        let mut ack_budget = incoming::ACKS_PER_MESSAGE;
        let transactions = match message.body {
            Body::Transactions(transactions) => transactions,
            Body::Error(error) => return self.events.push_back(Event::MessageError(error)),
        };
        for (transaction, fingerprint) in transactions.into_iter().zip(fingerprints) {
            match transaction {
                Transaction::Request(request) if !supported => {
                    self.refuse(format, request.id, ErrorCode::VERSION_NOT_SUPPORTED.into());
                }
                Transaction::Request(request) => {
                    self.on_request(Arrival { request, format, fingerprint }, now);
                }
                Transaction::Reply(reply) => self.on_reply(reply, format, now),
                Transaction::Pending(id) => self.on_pending(id, now),
                Transaction::ResponseAck(ranges) => self.on_acks(&ranges, &mut ack_budget),
                // A requester that lacks a segment repeats its request, and gets them all again.
                Transaction::SegmentReply { .. } => {}
            }
        }
        self.on_damaged(damaged, format, supported, now);
        self.tidy(now);
    }

    /// Refuses what could not be read (8.2.2). Nothing of a damaged request is carried out.
    fn on_damaged(&mut self, damaged: Vec<Damaged>, format: Format, supported: bool, now: Instant) {
        const NULL_TRANSACTION: TransactionId = 0;
        let mut refused_unnamed = false;
        for Damaged { kind, error } in damaged {
            let refusal = if supported {
                error.descriptor()
            } else {
                ErrorCode::VERSION_NOT_SUPPORTED.into()
            };
            let is_known = error.transaction.is_some_and(|id| {
                self.executing.contains_key(&id) || self.kept.get_mut(id).is_some()
            });
            match (kind, error.transaction) {
                // A damaged repeat must not contradict the answer to the intact request.
                (Kind::Request, _) if is_known => {}
                (Kind::Request, Some(id)) => self.refuse(format, id, refusal),
                (Kind::Reply, Some(id)) => {
                    self.fail(id, Failure::MalformedReply(error.clone()), now)
                }
                (Kind::Reply | Kind::Other, _) => {}
                _ if std::mem::replace(&mut refused_unnamed, true) => {}
                (Kind::Request, None) => self.refuse(format, NULL_TRANSACTION, refusal),
                (Kind::Unknown, _) => self.queue.push_back(Queued::MessageError(format, refusal)),
            }
            self.report_malformed(error);
        }
    }

    fn report_malformed(&mut self, error: DecodeError) {
        self.counters.malformed += 1;
        self.events.push_back(Event::Malformed(error));
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next due.
    pub fn next_deadline(&self) -> Option<Instant> {
        let deadlines =
            [self.timers.next_deadline(), self.kept.last_expiry(), self.abandoned.last_expiry()];
        deadlines.into_iter().flatten().min()
    }

    /// Runs the timers that have expired.
    pub fn handle_timeout(&mut self, now: Instant) {
        while let Some((deadline, timer)) = self.timers.pop_due(now) {
            if !is_running(&self.outstanding, &self.executing, deadline, timer) {
                continue;
            }
            match timer {
                Timer::Retransmit(id) => self.retransmit(id, now),
                Timer::SendPending(id) => self.on_slow_execution(id, now),
                Timer::GiveUp(id) => {
                    self.counters.timeouts += 1;
                    self.fail(id, Failure::Timeout, now);
                }
            }
        }
        self.tidy(now);
    }

    /// Drops stopped timers and old records.
    fn tidy(&mut self, now: Instant) {
        let Self { outstanding, executing, config, .. } = self;
        self.timers.prune(|deadline, timer| is_running(outstanding, executing, deadline, timer));
        self.kept.trim(now, config.max_kept_replies, config.max_kept_octets);
        self.abandoned.trim(now, config.max_kept_replies, usize::MAX);
    }

    fn own_format(&self) -> Format {
        Format { encoding: self.config.encoding, version: self.config.version }
    }
}

fn is_running<T>(
    outstanding: &HashMap<TransactionId, Outstanding<T>>,
    executing: &HashMap<TransactionId, Executing>,
    deadline: Instant,
    timer: Timer,
) -> bool {
    let current = match timer {
        Timer::Retransmit(id) => outstanding.get(&id).and_then(|request| request.retransmit_at),
        Timer::GiveUp(id) => outstanding.get(&id).map(|request| request.give_up_at),
        Timer::SendPending(id) => executing.get(&id).map(|request| request.pending_at),
    };
    current == Some(deadline)
}
