//! Ending a dialog, with the races of RFC 5407.

use sip_i::transaction::{ClientId, ServerId};
use sip_i::{Message, Method, Status};

use super::{Body, Event, Events, Leg, Payload, Stack, State};

impl Leg {
    /// Ends the leg by whichever of a final response, CANCEL and BYE its state allows.
    pub(crate) fn release(&mut self, status: Status, payload: Payload, stack: &mut Stack) {
        self.drop_exchange(stack);
        match &self.state {
            State::Called(invite) => {
                self.respond(*invite, status, &payload, stack);
                self.state = State::Ended;
            }
            State::Calling(calling) => {
                let (invite, has_response) = (calling.invite, calling.has_response);
                self.state =
                    State::Cancelling { invite, cancel_sent: false, bye: Box::new(payload) };
                if has_response { self.cancel(stack) } else { stack.transactions.give_up(invite) }
            }
            State::Confirmed if self.id.number == 0 && self.unacknowledged.is_some() => {
                self.state = State::AwaitingAck(Box::new(payload))
            }
            State::Confirmed => self.bye(&payload, stack),
            _ => {}
        }
    }

    /// On Nc, CANCEL has the Reason and no REL (TS 29.231 5.14).
    fn cancel(&mut self, stack: &mut Stack) {
        if let State::Cancelling { invite, cancel_sent: sent @ false, bye } = &mut self.state {
            *sent = true;
            let body =
                if self.trunk.can.isup_in_cancel { bye.parts(None) } else { Default::default() };
            stack
                .transactions
                .cancel(*invite, &body, stack.now, |writer| bye.write_headers(writer));
        }
    }

    pub(super) fn bye(&mut self, payload: &Payload, stack: &mut Stack) {
        if let Some((invite, _)) = self.unacknowledged.take() {
            stack.transactions.ack_received(invite);
        }
        self.state = State::Closing(self.send_request(Method::Bye, payload, None, stack));
    }

    /// Notes that the last 2xx needs no more repeats, and sends the BYE that waited for that.
    pub(super) fn acknowledged(&mut self, stack: &mut Stack) {
        if let Some((invite, _)) = self.unacknowledged.take() {
            stack.transactions.ack_received(invite);
        }
        if let State::AwaitingAck(payload) = &mut self.state {
            let payload = std::mem::take(&mut **payload);
            self.bye(&payload, stack);
        }
    }

    pub(super) fn cancelled_invite_response(
        &mut self,
        invite: ClientId,
        response: &Message<'_>,
        stack: &mut Stack,
    ) {
        match (response.status(), &mut self.state) {
            (Some(status), _) if status.is_provisional() => self.cancel(stack),
            // The 200 crossed the CANCEL (RFC 5407 3.1.2).
            (Some(status), State::Cancelling { bye, .. }) if status.is_success() => {
                let payload = std::mem::take(&mut **bye);
                self.dialog = self.dialog_of(response);
                self.acknowledge(&self.dialog, invite, response, stack);
                self.bye(&payload, stack);
            }
            _ => self.state = State::Ended,
        }
    }

    /// A CANCEL has no effect after the final response, nor on a re-INVITE, which is soon answered anyway.
    pub(crate) fn receive_cancel(
        &mut self,
        (id, invite): (ServerId, ServerId),
        cancel: &Message<'_>,
        stack: &mut Stack,
        events: &mut Events,
    ) {
        if matches!(self.state, State::Called(first) if first == invite) {
            events.push(Event::Released {
                isup: Body::read(cancel, &self.trunk).isup,
                request: Some(id),
            });
        } else {
            self.respond(id, Status::OK, &Payload::default(), stack);
        }
    }

    pub(super) fn receive_bye(
        &mut self,
        id: ServerId,
        isup: Option<isup::Message>,
        stack: &mut Stack,
        events: &mut Events,
    ) {
        events.push(Event::Released { isup, request: Some(id) });
        match self.state {
            State::Called(_) => self.release(Status::REQUEST_TERMINATED, Payload::default(), stack),
            // It has overtaken the 2xx, which still needs its ACK. The call ends the INVITE, with the cause.
            State::Calling(_) => {}
            State::Confirmed | State::AwaitingAck(_) => {
                self.drop_exchange(stack);
                self.state = State::Ended;
                self.acknowledged(stack);
            }
            // It crossed our own (RFC 5407 3.2.1).
            State::Cancelling { .. } | State::Closing(_) | State::Ended => {}
        }
    }

    /// Answers the BYE or CANCEL of an [`Event::Released`].
    pub(crate) fn confirm_release(
        &mut self,
        request: ServerId,
        payload: &Payload,
        stack: &mut Stack,
    ) {
        self.respond(request, Status::OK, payload, stack);
        if matches!(self.state, State::Called(_)) {
            self.release(Status::REQUEST_TERMINATED, Payload::default(), stack);
        }
    }

    /// Whether [`Self::release`] would send a final response.
    pub(crate) fn is_called(&self) -> bool {
        matches!(self.state, State::Called(_))
    }
}
