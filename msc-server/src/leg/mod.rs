//! One SIP dialog of a call, in either direction.
//!
//! A leg keeps SIP's rules: it repeats, acknowledges and refuses what it must, and says what it can send now.
//! It holds no queue. The call asks again after each event, so a wish that has become stale is never sent.

mod authentication;
mod body;
mod checkpoint;
mod forks;
mod group_call;
mod incoming;
mod manner;
mod offer_answer;
mod outgoing;
mod release;
mod requests;
mod secret;
mod session;
mod session_timer;
mod stack;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use isup::Cause;
use links::Flow;
use sip_i::dialog::{Dialog, MAX_FORWARDS};
use sip_i::sdp::Sdp;
use sip_i::transaction::{ClientId, Expiry, Hop, Request, Response, ServerId};
use sip_i::{Header, Method, Status, Text, Writer};
use smallvec::SmallVec;

use crate::config::Trunk;
use authentication::Authentication;
pub(crate) use body::{Attachment, Body, BodyError, Payload};
pub(crate) use checkpoint::SavedLeg;
pub(crate) use group_call::{FLOOR_CONTROL, FloorPorts};
pub(crate) use manner::{Answerer, Identity, Manner};
pub(crate) use outgoing::Invitation;

use session::Session;
use session_timer::SessionTimer;
pub(crate) use session_timer::refuse_short_interval;
pub(crate) use stack::{
    Owner, Stack, hop, published_address, retry_after, transport_parameter, unsupported_extensions,
    write_accepted_bodies, write_capabilities,
};

/// The number by which logs, records and operators know a call.
pub(crate) type CallId = u64;

/// A leg among those of its call. The incoming leg is number 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LegId {
    pub(crate) call: CallId,
    pub(crate) number: u16,
}

/// What a leg tells its call.
#[derive(Debug)]
pub(crate) enum Event {
    /// An offer after the first, which needs [`Leg::answer`] or [`Leg::refuse_offer`].
    Offer(Box<Sdp>),
    /// The answer to the leg's [local description](Leg::local_description).
    Answer(Box<Sdp>),
    OfferRefused(Status),
    /// The leg follows another early dialog, which has not seen the offers since the first.
    Forked,
    /// A provisional response, from 101 on.
    Progress {
        isup: Option<isup::Message>,
        has_sdp: bool,
    },
    Connected(Option<isup::Message>),
    Info(isup::Message),
    /// An INFO has had its final response.
    InfoConcluded,
    /// By floor control, or in an INFO.
    GroupControl(frmcs::control::Action),
    /// The peer ended the call. A BYE or CANCEL needs [`Leg::confirm_release`].
    Released {
        isup: Option<isup::Message>,
        request: Option<ServerId>,
    },
    /// The dialog cannot go on, and needs [`Leg::release`].
    Failed(Cause, &'static str),
}

pub(crate) type Events = SmallVec<[Event; 2]>;

#[derive(Debug)]
enum State {
    /// Our INVITE has no final response yet.
    Calling(Box<outgoing::Calling>),
    /// The peer's INVITE has no final response yet.
    Called(ServerId),
    Confirmed,
    /// Released, and waiting for our INVITE to end. The payload is for the BYE, should a 2xx cross the CANCEL.
    Cancelling {
        invite: ClientId,
        cancel_sent: bool,
        bye: Box<Payload>,
    },
    /// Released, but a BYE must not overtake the 2xx (RFC 3261 clause 15).
    AwaitingAck(Box<Payload>),
    Closing(ClientId),
    Ended,
}

#[derive(Debug)]
pub(crate) struct Leg {
    pub(crate) id: LegId,
    pub(crate) trunk: Arc<Trunk>,
    hop: Hop<Flow>,
    /// The published address, for Via and Contact.
    address: SocketAddr,
    dialog: Dialog,
    state: State,
    session: Session,
    timer: SessionTimer,
    reliability: Reliability,
    /// A 2xx to an INVITE that waits for its ACK, with that INVITE's CSeq.
    unacknowledged: Option<(ServerId, u32)>,
    allows_update: bool,
    manner: Option<Box<Manner>>,
    authentication: Option<Box<Authentication>>,
}

/// Reliable provisional responses (RFC 3262) to the latest INVITE.
#[derive(Debug, Default)]
struct Reliability {
    /// The peer's INVITE allows them.
    in_use: bool,
    /// It allows no others.
    required: bool,
    invite_cseq: u32,
    /// The last RSeq that was sent or received.
    rseq: Option<u32>,
    /// That response has had no PRACK yet. True if it carried the SDP answer.
    open: Option<bool>,
    /// The offer in its PRACK was refused, so another PRACK may come.
    was_refused: bool,
    /// Our PRACK, until its response.
    prack: Option<ClientId>,
}

impl Leg {
    fn new(id: LegId, trunk: Arc<Trunk>, flow: Flow, dialog: Dialog, stack: &mut Stack) -> Self {
        stack.register(dialog.local_tag(), id);
        Self {
            id,
            hop: hop(&trunk, flow),
            address: stack::published_address(&trunk, flow),
            timer: SessionTimer::new(&trunk),
            trunk,
            dialog,
            state: State::Ended,
            session: Session::default(),
            reliability: Reliability::default(),
            unacknowledged: None,
            allows_update: false,
            manner: None,
            authentication: None,
        }
    }

    /// Takes a leg that has ended out of the stack's indexes.
    pub(crate) fn forget(&self, stack: &mut Stack) {
        stack.forget(&self.dialog);
        stack.floor_ports.close(self.id);
    }

    pub(crate) fn flow(&self) -> Flow {
        self.hop.flow
    }

    /// The node's published address.
    pub(crate) fn address(&self) -> SocketAddr {
        self.address
    }

    pub(crate) fn dialog(&self) -> &Dialog {
        &self.dialog
    }

    pub(crate) fn is_confirmed(&self) -> bool {
        matches!(self.state, State::Confirmed)
    }

    pub(crate) fn has_ended(&self) -> bool {
        matches!(self.state, State::Ended)
    }

    pub(crate) fn is_live(&self) -> bool {
        matches!(self.state, State::Calling(_) | State::Called(_) | State::Confirmed)
    }

    pub(crate) fn state_name(&self) -> &'static str {
        match &self.state {
            State::Calling(_) | State::Called(_) if self.has_dialog() => "early",
            State::Calling(_) | State::Called(_) => "inviting",
            State::Confirmed => "confirmed",
            State::Cancelling { .. } => "cancelling",
            State::AwaitingAck(_) | State::Closing(_) => "closing",
            State::Ended => "ended",
        }
    }

    /// Whether both ends know the dialog, so that it can carry requests.
    pub(crate) fn has_dialog(&self) -> bool {
        match self.state {
            State::Calling(_) => self.dialog.remote_tag().is_some(),
            State::Called(_) => self.reliability.rseq.is_some(),
            _ => self.is_confirmed(),
        }
    }

    pub(crate) fn info(&mut self, payload: &Payload, stack: &mut Stack) {
        self.send_request(Method::Info, payload, None, stack);
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.session
            .deadline()
            .into_iter()
            .chain(self.timer.deadline())
            .min()
            .filter(|_| self.is_live())
    }

    pub(crate) fn handle_timeout(&mut self, stack: &mut Stack, events: &mut Events) {
        if self.is_live() {
            self.check_offer_timers(stack, events);
            self.check_session_timer(stack, events);
        }
    }

    pub(crate) fn handle_expiry(
        &mut self,
        expiry: Expiry<Owner>,
        stack: &mut Stack,
        events: &mut Events,
    ) {
        match expiry {
            Expiry::NoResponse(request, _) => self.no_response(request, stack, events),
            Expiry::NoPrack(..) => {
                events.push(Event::Failed(Cause::RECOVERY_ON_TIMER_EXPIRY, "no PRACK came"))
            }
            Expiry::NoAck(invite, _) if self.unacknowledged.is_some_and(|(id, _)| id == invite) => {
                self.acknowledged(stack);
                events.push(Event::Failed(Cause::RECOVERY_ON_TIMER_EXPIRY, "no ACK came"));
            }
            Expiry::NoAck(..) | Expiry::Repeated(_) => {}
        }
    }

    fn sent_by(&self) -> impl Text + use<> {
        stack::sent_by(self.trunk.link.transport, self.address)
    }

    /// The headers of an INVITE or UPDATE, and of the responses that set up or refresh the dialog.
    fn write_self(&self, writer: &mut Writer<'_>) {
        let scheme =
            if self.dialog.is_secure() && self.trunk.link.transport == links::Transport::Tls {
                "<sips:"
            } else {
                "<sip:"
            };
        match &self.manner().contact {
            Some(contact) if contact.starts_with('<') => writer.header(Header::Contact, contact),
            parameters => writer.header(
                Header::Contact,
                (scheme, self.address, transport_parameter(&self.trunk), ">", parameters),
            ),
        };
        let takes_info = self.manner().group_info;
        if let Some((header, packages)) =
            takes_info.then(|| self.trunk.group_control.recv_info()).flatten()
        {
            writer.header(header, packages);
        }
        let info = (takes_info && !self.trunk.can.allows(Method::Info)).then_some(", INFO");
        writer
            .header(Header::Allow, (self.trunk.can.allow, info))
            .header(Header::Supported, stack::supported(&self.trunk));
        if let Some(identity) = &self.manner().identity {
            identity.write(writer);
        }
    }

    fn write_demands(&self, method: Method, writer: &mut Writer<'_>) {
        if let Some(tags) = self.trunk.can.required_in(method) {
            writer.header(Header::Require, tags);
        }
        if let (Method::Invite, Some(priority)) = (method, &self.manner().priority) {
            writer.header(Header::ResourcePriority, priority);
        }
    }

    /// Sends a request in the dialog.
    fn send_request(
        &mut self,
        method: Method,
        payload: &Payload,
        sdp: Option<&[u8]>,
        stack: &mut Stack,
    ) -> ClientId {
        let cseq = self.dialog.next_cseq();
        if method == Method::Invite {
            self.reliability = Reliability { invite_cseq: cseq, ..Reliability::default() };
        }
        if matches!(method, Method::Invite | Method::Update) {
            self.note_identity_sent();
        }
        let credentials = self.authorise((cseq, method), payload, stack);
        let branch = stack.branch();
        let request = Request { method, branch, hop: self.hop, owner: Owner::Leg(self.id) };
        stack.transactions.request(request, stack.now, |buffer| {
            let max_forwards = payload.max_forwards.unwrap_or(MAX_FORWARDS);
            let mut writer =
                self.dialog.request(buffer, (cseq, method), (self.sent_by(), branch), max_forwards);
            match method {
                Method::Invite | Method::Update => {
                    self.write_self(&mut writer);
                    self.write_demands(method, &mut writer);
                    if method == Method::Invite || self.is_confirmed() {
                        self.timer.write_request(&mut writer);
                    }
                }
                Method::Bye => {
                    self.manner().identity.iter().for_each(|identity| identity.write(&mut writer))
                }
                Method::Prack => {
                    writer.header(
                        Header::RAck,
                        (self.reliability.rseq, " ", self.reliability.invite_cseq, " INVITE"),
                    );
                }
                _ => {}
            }
            if !matches!(method, Method::Invite | Method::Update) {
                // RFC 4028 7.1.
                writer.header(Header::Supported, "timer");
            }
            stack::offer_overload_control(&self.trunk, &mut writer);
            if let Some((header, value)) = credentials {
                writer.header(header, value);
            }
            payload.write_headers(&mut writer);
            writer.finish(&payload.parts(sdp));
        })
    }

    /// Sends a response that needs nothing of the dialog but its tag.
    fn respond(&self, request: ServerId, status: Status, payload: &Payload, stack: &mut Stack) {
        let (tag, parts) = (self.dialog.local_tag(), payload.parts(None));
        let mut response = Response::new(status, tag.as_str());
        (response.body, response.phrase) = (&parts, payload.phrase);
        stack
            .transactions
            .respond(request, response, stack.now, |writer| payload.write_headers(writer));
    }
}
