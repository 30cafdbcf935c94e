//! The responses to an INVITE that was received.

use std::sync::Arc;

use links::{Flow, Transport};
use rand::Rng;
use sip_i::dialog::Dialog;
use sip_i::sdp::Sdp;
use sip_i::transaction::{Response, ServerId};
use sip_i::{Header, Message, Method, Status};

use super::{Leg, LegId, Owner, Payload, Stack, State};
use crate::config::{EarlyAnswer, Trunk};

impl Leg {
    /// Opens the leg for a first INVITE.
    pub(crate) fn incoming(
        id: LegId,
        trunk: Arc<Trunk>,
        mut flow: Flow,
        (request, invite): (ServerId, &Message<'_>),
        stack: &mut Stack,
    ) -> Self {
        if trunk.link.transport == Transport::Udp {
            // Requests go to the peer's published port, wherever its own came from.
            flow.remote = Flow::to(flow.link, flow.peer).remote;
        }
        let mut leg = Self::new(id, trunk, flow, Dialog::called(invite, stack.token()), stack);
        stack.transactions.adopt(request, Owner::Leg(id));
        leg.state = State::Called(request);
        leg.allows_update = invite.has_token(Header::Allow, "UPDATE");
        leg.reliability.required = invite.has_token(Header::Require, "100rel");
        leg.reliability.in_use =
            leg.reliability.required || invite.has_token(Header::Supported, "100rel");
        leg.reliability.invite_cseq = invite.cseq();
        leg.timer.read_request(invite, &leg.trunk);
        leg
    }

    /// Sends 100 Trying, and takes note of the INVITE's offer. If it `is_assumed`, the INVITE had none: the node's
    /// answer to this one goes as an offer, and the peer's answer comes as an [`Event::Answer`](super::Event::Answer).
    pub(crate) fn proceed(
        &mut self,
        invite: &Message<'_>,
        (offer, is_assumed): (&[u8], bool),
        stack: &mut Stack,
    ) {
        self.session.first_offer_received(offer, is_assumed);
        if let State::Called(id) = self.state {
            stack.trying(id, invite);
        }
    }

    /// Whether the INVITE had no offer, and the node has not made one yet.
    pub(crate) fn owes_first_offer(&self) -> bool {
        self.session.is_late && self.owes_first_answer()
    }

    pub(crate) fn is_reliable(&self) -> bool {
        self.reliability.in_use
    }

    /// Only one reliable provisional response may be open at a time (RFC 3262 clause 3).
    pub(crate) fn can_progress(&self) -> bool {
        matches!(self.state, State::Called(_)) && self.reliability.open.is_none()
    }

    /// A 2xx must not overtake a provisional response that carried the answer (RFC 3262 clause 3).
    pub(crate) fn can_connect(&self) -> bool {
        matches!(self.state, State::Called(_)) && self.reliability.open != Some(true)
    }

    /// Sends a provisional response, with the answer to the INVITE's offer if one is given.
    pub(crate) fn progress(
        &mut self,
        status: Status,
        payload: &Payload,
        answer: Option<Sdp>,
        stack: &mut Stack,
    ) {
        let State::Called(invite) = self.state else { return };
        // The first reliable response must have the offer that the INVITE lacked (RFC 3262 clause 5).
        let reliable = self.reliability.in_use && !(self.owes_first_offer() && answer.is_none());
        if self.reliability.required && !reliable {
            return;
        }
        let answer = answer.map(|answer| self.dress_answer(answer));
        let has_answer = match self.trunk.can.early_answer {
            EarlyAnswer::OneWay => self.session.answer_one_way(answer),
            _ => self.session.answer_first_offer(answer, reliable),
        };
        if reliable {
            let first = || stack.random.random_range(1..1 << 30);
            self.reliability.rseq = Some(self.reliability.rseq.map_or_else(first, |last| last + 1));
            self.reliability.open = Some(has_answer);
        }
        self.respond_in_dialog((invite, Method::Invite), status, payload, has_answer, stack);
    }

    /// Sends the 200, with the answer to the INVITE's offer unless that has gone reliably.
    pub(crate) fn connect(&mut self, payload: &Payload, answer: Option<Sdp>, stack: &mut Stack) {
        let State::Called(invite) = self.state else { return };
        if let Some(answerer) = &payload.answerer {
            self.note_answerer(answerer);
        }
        let repeats =
            self.trunk.can.early_answer == EarlyAnswer::WithProgress && self.session.is_unchanged();
        let answer = answer.map(|answer| self.dress_answer(answer));
        let has_answer = self.session.answer_first_offer(answer, true) || repeats;
        self.respond_in_dialog((invite, Method::Invite), Status::OK, payload, has_answer, stack);
        self.unacknowledged = Some((invite, self.reliability.invite_cseq));
        self.state = State::Confirmed;
    }

    /// Sends a response that sets up or refreshes the dialog, or a 200 to PRACK.
    pub(super) fn respond_in_dialog(
        &mut self,
        (request, method): (ServerId, Method),
        status: Status,
        payload: &Payload,
        with_sdp: bool,
        stack: &mut Stack,
    ) {
        let refreshes = status.is_success()
            && (method == Method::Invite || method == Method::Update && self.is_confirmed());
        if refreshes {
            self.timer.restart(stack.now);
        }
        let (tag, parts) =
            (self.dialog.local_tag(), payload.parts(with_sdp.then(|| self.session.local())));
        let mut response = Response::new(status, tag.as_str());
        response.body = &parts;
        response.rseq = self
            .reliability
            .rseq
            .filter(|_| status.is_provisional() && self.reliability.open.is_some());
        stack.transactions.respond(request, response, stack.now, |writer| {
            if matches!(self.state, State::Called(invite) if invite == request) {
                self.dialog.write_record_route(writer);
            }
            if method != Method::Prack {
                self.write_self(writer);
            }
            if refreshes {
                self.timer.write_response(writer);
            }
            payload.write_headers(writer);
        });
    }
}
