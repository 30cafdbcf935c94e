//! The media gateways, and the Mc procedures (TS 29.232, RFC 3525).
//!
//! A call states the [`Bearer`] that it wants, and the gateway sends whatever one transaction gets there. The
//! terminations belong to this module and not to the call, so that they are subtracted whatever becomes of it.

mod association;
mod audit;
mod bearer;
mod connection;
mod notify;
mod pool;
mod service_change;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use h248::transaction::{self, Endpoint};
use h248::{Action, ActionReply, CommandKind, CommandReply, ContextId, ErrorCode, TransactionId};
use links::Flow;
use rustc_hash::FxHashMap;

use crate::leg::CallId;
use crate::routing::Administration;
use crate::{Time, config};
use association::{Association, Registration};
use audit::Audit;
pub(crate) use bearer::{Bearer, Play, Stream, is_dtmf_key};
use connection::Connection;
pub(crate) use connection::Statistics;
pub(crate) use pool::{Choice, Pool};
pub(crate) use service_change::Order;

/// What a gateway tells a call.
#[derive(Debug)]
pub(crate) enum Event {
    /// A request has succeeded, so the call can look at what comes next.
    Applied,
    /// The context could not be made. Another gateway may do.
    NotSeized(String),
    /// The bearer is gone, or is not what the call needs.
    Failed(String),
    /// A termination goes out of service after this long.
    Ending(Duration),
    SignalEnded,
    /// A DTMF key on the termination at this place in the bearer.
    Digit(usize, char),
    /// Nothing of the call is left, or what is left is the audit's business.
    Released(Box<[Statistics; 2]>),
}

/// What a request was for.
#[derive(Debug)]
enum Purpose {
    Call(CallId),
    Probe,
    Audit(audit::Step),
    /// Only a failure is of interest.
    Order(&'static str),
    /// A ServiceChange that takes the gateway out of service, if it obeys.
    Leave,
}

pub(crate) struct Gateway {
    pub(crate) settings: Arc<config::Gateway>,
    pub(crate) administration: Administration,
    retired: bool,
    /// Where messages go, while the link is up.
    link: Option<Flow>,
    endpoint: Endpoint<Purpose>,
    association: Association,
    connections: BTreeMap<CallId, Connection>,
    owners: FxHashMap<ContextId, CallId>,
    audit: Audit,
    terminations: usize,
    /// The share of new calls that the gateway asks to be spared, in percent.
    pub(crate) congestion: u8,
    events: VecDeque<(CallId, Event)>,
    /// The events that can come for every call at once, and are therefore handed out in bursts.
    losses: BTreeMap<CallId, Event>,
}

impl Gateway {
    fn new(settings: Arc<config::Gateway>, first_transaction: TransactionId) -> Self {
        let mut config = transaction::Config::new(settings.mid.clone(), settings.encoding);
        (config.first_transaction_id, config.version) = (first_transaction, settings.version);
        Self {
            settings,
            administration: Administration::Open,
            retired: false,
            link: None,
            endpoint: Endpoint::new(config),
            association: Association::default(),
            connections: BTreeMap::new(),
            owners: FxHashMap::default(),
            audit: Audit::default(),
            terminations: 0,
            congestion: 0,
            events: VecDeque::new(),
            losses: BTreeMap::new(),
        }
    }

    fn configure(&mut self, settings: Arc<config::Gateway>, now: Instant) {
        let config = self.endpoint.config_mut();
        // These hold for a whole control association (RFC 3525 8.3, 11.3).
        if self.association.registration == Registration::Unknown {
            (config.mid, config.version) =
                (settings.mid.clone(), config.version.min(settings.version));
        }
        config.encoding = settings.encoding;
        config.reliable = settings.link.transport != links::Transport::Udp;
        config.first_retransmission = settings.retransmit;
        // Even a short time-out then has room for several repeats.
        config.longest_retransmission = (settings.timeout / 5).max(settings.retransmit * 4);
        config.request_timeout = settings.timeout;
        self.association.request_port.take_if(|_| self.settings.link != settings.link);
        if self.settings != settings {
            self.association.set_up_at(now);
        }
        self.settings = settings;
    }

    pub(crate) fn contexts(&self) -> usize {
        self.connections.len()
    }

    /// Whether a call has a context here, or has yet to hear that it has lost it.
    fn is_in_use(&self) -> bool {
        !self.connections.is_empty() || !self.losses.is_empty()
    }

    pub(crate) fn terminations(&self) -> usize {
        self.terminations
    }

    pub(crate) fn version(&self) -> u8 {
        self.endpoint.config().version
    }

    pub(crate) fn malformed(&self) -> u64 {
        self.endpoint.counters().malformed
    }

    pub(crate) fn receive(&mut self, flow: Flow, octets: &[u8], time: Time) {
        // On UDP a reply goes to where the request came from (RFC 3525 clause 9).
        self.link = Some(flow);
        self.endpoint.receive(octets, time.instant);
        self.process(time);
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        [self.endpoint.next_deadline(), self.association.deadline(), self.audit.deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    pub(crate) fn handle_timeout(&mut self, time: Time) {
        self.endpoint.handle_timeout(time.instant);
        self.process(time);
        self.check_association(time.instant);
        self.check_audit(time.instant);
    }

    pub(crate) fn poll_transmit(&mut self) -> Option<(Flow, Vec<u8>)> {
        // With no link, a request waits in the endpoint for the link's return or its own time-out.
        loop {
            let port = self.association.request_port.filter(|_| self.endpoint.is_request_next());
            let message = self.endpoint.poll_transmit()?;
            if let Some(mut flow) = self.link {
                flow.remote.set_port(port.unwrap_or(flow.remote.port()));
                return Some((flow, message));
            }
        }
    }

    /// Acts on what the transaction layer has to report.
    pub(crate) fn process(&mut self, time: Time) {
        let now = time.instant;
        while let Some(event) = self.endpoint.poll_event() {
            match event {
                transaction::Event::Request { id, version, actions } => {
                    let replies = self.serve(&actions, version, time);
                    self.endpoint.reply(id, Ok(replies), now);
                }
                transaction::Event::Reply { token, result, .. } => {
                    self.conclude(token, Ok(result), now)
                }
                transaction::Event::Failed { token, failure, .. } => {
                    self.conclude(token, Err(failure), now)
                }
                transaction::Event::LateReply { result, .. } => {
                    self.disown(&result.unwrap_or_default())
                }
                transaction::Event::MessageError(error) => {
                    tracing::warn!(gateway = self.settings.name, %error, "the gateway refused a message");
                    self.note_refusal(error.code, now);
                }
                transaction::Event::Malformed(error) => {
                    tracing::warn!(gateway = self.settings.name, %error, "malformed H.248 message")
                }
                other => {
                    tracing::warn!(gateway = self.settings.name, event = ?other, "H.248 fault")
                }
            }
        }
        self.clear_orphans(now);
    }

    fn conclude(&mut self, purpose: Purpose, outcome: Outcome, now: Instant) {
        if outcome.is_err() && !matches!(purpose, Purpose::Probe) {
            self.association.suspect(now);
        }
        match purpose {
            Purpose::Call(call) => self.call_request_concluded(call, outcome, now),
            Purpose::Probe => self.probe_concluded(&outcome, now),
            Purpose::Audit(step) => self.audit_step_concluded(step, outcome, now),
            Purpose::Order(what) => {
                if let Some(fault) = fault(&outcome) {
                    tracing::warn!(gateway = self.settings.name, fault, "{what} failed");
                }
                // The reply to its registration was lost, and the set-up must come again.
                if error(&outcome).is_some_and(|error| error.code == ErrorCode::NOT_REGISTERED) {
                    self.note_refusal(ErrorCode::NOT_REGISTERED, now);
                }
            }
            Purpose::Leave => {
                if let Some(fault) = fault(&outcome) {
                    tracing::warn!(gateway = self.settings.name, fault, "ServiceChange failed");
                    self.association.take_leave_back(now);
                }
            }
        }
    }

    /// Runs a gateway's request, up to its first failed command (RFC 3525 clause 8).
    fn serve(&mut self, actions: &[Action], version: u8, time: Time) -> Vec<ActionReply> {
        let mut replies = Vec::new();
        for action in actions {
            let mut commands = Vec::new();
            let stopped = action.commands.iter().any(|command| {
                let outcome = match command.kind {
                    CommandKind::ServiceChange => {
                        self.service_change(action.context, command, version, time)
                    }
                    CommandKind::Notify => self.notify(action.context, command),
                    _ => Err(ErrorCode::UNKNOWN_COMMAND),
                };
                let stops = outcome.is_err() && !command.optional;
                commands.push(outcome.unwrap_or_else(|code| CommandReply::failed(command, code)));
                stops
            });
            let is_empty = commands.is_empty();
            replies.push(if is_empty {
                ActionReply::failed(action.context, ErrorCode::ILLEGAL_ACTION)
            } else {
                ActionReply::new(action.context, commands)
            });
            if stopped || is_empty {
                break;
            }
        }
        replies
    }
}

/// How a request ended: with no reply, with an error for the whole of it, or with replies to its actions.
type Outcome = Result<h248::TransactionResult, transaction::Failure>;

/// The first error in a reply, at whichever level.
fn error(outcome: &Outcome) -> Option<&h248::ErrorDescriptor> {
    match outcome.as_ref().ok()? {
        Ok(actions) => actions.iter().find_map(ActionReply::first_error),
        Err(error) => Some(error),
    }
}

/// What went wrong with a request, in words.
fn fault(outcome: &Outcome) -> Option<String> {
    match outcome {
        Err(failure) => Some(failure.to_string()),
        Ok(_) => error(outcome).map(ToString::to_string),
    }
}

/// Whether an error says that what a request named does not exist.
fn is_gone(code: ErrorCode) -> bool {
    [
        ErrorCode::UNKNOWN_CONTEXT,
        ErrorCode::UNKNOWN_TERMINATION,
        ErrorCode::NO_WILDCARD_MATCH,
        ErrorCode::TERMINATION_NOT_IN_CONTEXT,
    ]
    .contains(&code)
}
