//! Requests that arrive within a dialog.

use rand::Rng;
use sip_i::dialog::Order;
use sip_i::transaction::ServerId;
use sip_i::{Header, Message, Method, RAck, Status};

use super::session::Exchange;
use super::{Body, Event, Events, Leg, Owner, Payload, Stack, State, write_capabilities};

const NOT_ACCEPTABLE: &str = "399 msc-server \"The call cannot take this offer\"";

impl Leg {
    pub(crate) fn receive_request(
        &mut self,
        id: ServerId,
        request: &Message<'_>,
        stack: &mut Stack,
        events: &mut Events,
    ) {
        stack.transactions.adopt(id, Owner::Leg(self.id));
        if !self.dialog.matches(request) {
            return self.receive_aside(id, request, stack);
        }
        let method = request.method();
        let mut body =
            self.read_body(request, !self.session.awaits_answer() || method != Method::Prack);
        let order = self.dialog.note_request(request.cseq());
        let is_offer = method == Method::Invite || method == Method::Update && body.sdp.is_some();
        if order == Order::Stale || order == Order::Overtaken && is_offer {
            return self.refuse(id, Status::SERVER_INTERNAL_ERROR, stack);
        }
        if method == Method::Bye {
            return self.receive_bye(id, body.isup, stack, events);
        }
        if method == Method::Info
            && self.is_confirmed()
            && self.receive_group_control(id, request, stack, events)
        {
            return;
        }
        if let Some(error) = body.error.take() {
            tracing::warn!(call = self.id.call, trunk = self.trunk.name, %error, "a request has a bad body");
            return self.refuse(id, error.status(), stack);
        }
        match method {
            // RFC 5407 3.2.2.
            _ if !self.is_live() => self.refuse(id, Status::CALL_DOES_NOT_EXIST, stack),
            Method::Prack => self.receive_prack(id, request, body, stack, events),
            Method::Invite | Method::Update => {
                self.receive_refresh(id, request, body, stack, events)
            }
            Method::Info => self.receive_info(id, request, body, stack, events),
            _ => stack.respond(id, Status::OK, |writer| write_capabilities(writer, &self.trunk)),
        }
    }

    /// Refuses a request, with the headers that the status calls for.
    pub(super) fn refuse(&self, request: ServerId, status: Status, stack: &mut Stack) {
        let wait: u8 = stack.random.random_range(0..=10);
        stack.respond(request, status, |writer| match status {
            Status::UNSUPPORTED_MEDIA_TYPE => write_capabilities(writer, &self.trunk),
            // RFC 3311 5.2.
            Status::NOT_ACCEPTABLE_HERE => drop(writer.header(Header::Warning, NOT_ACCEPTABLE)),
            // RFC 3261 14.2.
            Status::SERVER_INTERNAL_ERROR => drop(writer.header(Header::RetryAfter, wait)),
            _ => {}
        });
    }

    fn receive_prack(
        &mut self,
        id: ServerId,
        prack: &Message<'_>,
        body: Body<'_>,
        stack: &mut Stack,
        events: &mut Events,
    ) {
        let open = &mut self.reliability;
        let in_use = open.in_use;
        let rack = prack.header(Header::RAck).and_then(|rack| RAck::parse(rack).ok());
        let matches = rack.is_some_and(|rack| {
            Some(rack.rseq) == open.rseq
                && (rack.cseq, rack.method) == (open.invite_cseq, Method::Invite)
        });
        let mut is_awaited = || open.open.take().is_some() | std::mem::take(&mut open.was_refused);
        if !(in_use && matches && is_awaited()) {
            return self.refuse(
                id,
                if rack.is_some() { Status::CALL_DOES_NOT_EXIST } else { Status::BAD_REQUEST },
                stack,
            );
        }
        if let State::Called(invite) = self.state {
            stack.transactions.prack_received(invite);
        }
        if self.session.awaits_answer() {
            self.respond(id, Status::OK, &Payload::default(), stack);
            return self.session.conclude(body.sdp, events);
        }
        match (body.sdp, self.session.obstacle()) {
            (None, _) => self.respond(id, Status::OK, &Payload::default(), stack),
            (Some(_), Some(status)) => {
                self.reliability.was_refused = true;
                self.refuse(id, status, stack);
            }
            (Some(offer), None) => self.session.offer_received(
                (id, Method::Prack, prack.cseq()),
                offer,
                stack.now,
                events,
            ),
        }
    }

    /// A re-INVITE or an UPDATE.
    fn receive_refresh(
        &mut self,
        id: ServerId,
        request: &Message<'_>,
        body: Body<'_>,
        stack: &mut Stack,
        events: &mut Events,
    ) {
        let method = request.method();
        let obstacle = match self.state {
            State::Calling(_) if method == Method::Invite => Some(Status::REQUEST_PENDING),
            State::Called(_) if method == Method::Invite => Some(Status::SERVER_INTERNAL_ERROR),
            // RFC 3311 5.2.
            _ if matches!(
                self.session.exchange,
                Exchange::Received { request: (_, Method::Update, _), .. }
            ) =>
            {
                Some(Status::SERVER_INTERNAL_ERROR)
            }
            _ => self.session.obstacle().filter(|_| method == Method::Invite || body.sdp.is_some()),
        };
        if let Some(status) = obstacle {
            return self.refuse(id, status, stack);
        }
        self.dialog.refresh_target(request);
        if self.is_confirmed() {
            self.timer.read_request(request, &self.trunk);
        }
        if method == Method::Invite {
            // It has overtaken the ACK, and shows as well that the 2xx arrived (RFC 5407 3.1.4).
            self.acknowledged(stack);
        }
        match body.sdp {
            Some(offer) => {
                if method == Method::Invite {
                    stack.trying(id, request);
                }
                self.session.offer_received((id, method, request.cseq()), offer, stack.now, events);
            }
            None => {
                if method == Method::Invite {
                    self.session.lift_hold();
                }
                self.respond_in_dialog(
                    (id, method),
                    Status::OK,
                    &Payload::default(),
                    method == Method::Invite,
                    stack,
                );
                if method == Method::Invite {
                    self.unacknowledged = Some((id, request.cseq()));
                    self.session.offered_in_response();
                }
            }
        }
    }

    /// INFO carries ISUP and nothing else (TS 29.231 5.5).
    fn receive_info(
        &mut self,
        id: ServerId,
        info: &Message<'_>,
        body: Body<'_>,
        stack: &mut Stack,
        events: &mut Events,
    ) {
        if body.sdp.is_some()
            || body.isup.is_none() && info.parts().is_ok_and(|parts| !parts.is_empty())
        {
            return self.refuse(id, Status::UNSUPPORTED_MEDIA_TYPE, stack);
        }
        self.respond(id, Status::OK, &Payload::default(), stack);
        events.extend(body.isup.map(Event::Info));
    }

    pub(crate) fn receive_ack(
        &mut self,
        ack: &Message<'_>,
        stack: &mut Stack,
        events: &mut Events,
    ) {
        if self.unacknowledged.is_none_or(|(_, cseq)| cseq != ack.cseq()) {
            return;
        }
        self.acknowledged(stack);
        if self.session.awaits_answer() {
            let answer = self.read_body(ack, false).sdp;
            self.session.conclude(answer, events);
        }
    }
}
