//! An INVITE that was sent, and the responses to every request of a leg.

use std::sync::Arc;

use isup::Cause;
use links::Flow;
use sip_i::dialog::{Dialog, MAX_FORWARDS};
use sip_i::sdp::Sdp;
use sip_i::transaction::ClientId;
use sip_i::{Header, Message, Method, Status};

use super::forks::{Fork, rseq};
use super::session::Text;
use super::{Body, Event, Events, Leg, LegId, Manner, Payload, Stack, State};
use crate::config::Trunk;

/// A first INVITE, as a profile describes it.
pub(crate) struct Invitation {
    pub(crate) request_uri: String,
    /// Header values without tags.
    pub(crate) from: String,
    pub(crate) to: String,
    pub(crate) payload: Payload,
    pub(crate) manner: Manner,
}

#[derive(Debug)]
pub(super) struct Calling {
    pub(super) invite: ClientId,
    pub(super) has_response: bool,
    pub(super) forks: Vec<Fork>,
    /// The early dialog that is followed has had its 199.
    pub(super) dialog_has_ended: bool,
    /// For another try, after a 422 or a challenge.
    payload: Payload,
    pub(super) offer: Text,
}

impl Leg {
    /// Sends a first INVITE. If the trunk cannot take the offer, says why.
    pub(crate) fn outgoing(
        id: LegId,
        (trunk, flow): (Arc<Trunk>, Flow),
        invitation: Invitation,
        offer: Sdp,
        stack: &mut Stack,
    ) -> Result<Self, String> {
        let Invitation { request_uri, from, to, payload, manner } = invitation;
        let dialog = Dialog::calling(stack.call_id(), stack.token(), from, to, request_uri);
        let mut leg = Self::new(id, trunk, flow, dialog, stack);
        leg.set_manner(manner, stack);
        let offer = leg.dress(offer, frmcs::Exchange::Offer).inspect_err(|_| leg.forget(stack))?;
        let offer = leg.session.first_offer_sent(offer);
        leg.invite(payload, offer, stack);
        Ok(leg)
    }

    fn invite(&mut self, payload: Payload, offer: Text, stack: &mut Stack) {
        let invite = self.send_request(Method::Invite, &payload, Some(&offer), stack);
        self.state = State::Calling(Box::new(Calling {
            invite,
            has_response: false,
            forks: Vec::new(),
            dialog_has_ended: false,
            payload,
            offer,
        }));
    }

    /// Whether the peer has shown any sign of having the INVITE.
    pub(crate) fn has_responded(&self) -> bool {
        !matches!(&self.state, State::Calling(calling) if !calling.has_response)
    }

    pub(crate) fn receive_response(
        &mut self,
        request: ClientId,
        response: &Message<'_>,
        stack: &mut Stack,
        events: &mut Events,
    ) {
        let Some(status) = response.status() else { return };
        let mut body = self.read_body(response, false);
        if let Some(error) = body.error.take() {
            tracing::warn!(call = self.id.call, trunk = self.trunk.name, %error, "a response has a bad body");
        }
        let is_challenged = self.take_challenge(response);
        let is_fork = response.method() == Method::Invite
            && status.is_success()
            && !self.is_own_dialog(response);
        match &mut self.state {
            State::Calling(calling) if calling.invite == request => {
                calling.has_response = true;
                self.first_invite_response(request, response, (body, is_challenged), stack, events);
            }
            State::Cancelling { invite, .. } if *invite == request => {
                self.cancelled_invite_response(request, response, stack)
            }
            State::Closing(bye) if *bye == request && is_challenged => {
                let payload = self.take_payload(response).unwrap_or_default();
                self.bye(&payload, stack);
            }
            State::Closing(bye) if *bye == request && status.is_final() => {
                self.state = State::Ended
            }
            _ if is_fork => {
                self.dismiss_fork(request, response, stack);
            }
            _ => self.later_response(request, response, (body, is_challenged), stack, events),
        }
    }

    fn first_invite_response(
        &mut self,
        invite: ClientId,
        response: &Message<'_>,
        (body, is_challenged): (Body<'_>, bool),
        stack: &mut Stack,
        events: &mut Events,
    ) {
        let Body { sdp, isup, .. } = body;
        match response.status().unwrap_or(Status::TRYING) {
            Status::TRYING => {}
            Status::EARLY_DIALOG_TERMINATED => self.end_early_dialog(response, stack, events),
            status if status.is_provisional() => {
                if self.dialog.remote_tag().is_none() {
                    self.dialog.establish(response);
                }
                let has_sdp = sdp.is_some();
                if !self.is_own_dialog(response)
                    && !self.follow_fork(response, has_sdp, stack, events)
                {
                    return events.extend((!has_sdp).then_some(Event::Progress { isup, has_sdp }));
                }
                let Some(reliable) = self.note_provisional(response, stack) else { return };
                self.allows_update |= response.has_token(Header::Allow, "UPDATE");
                if self.early_answer_received(sdp, reliable, events) && reliable {
                    self.reliability.open = Some(true);
                }
                events.push(Event::Progress { isup, has_sdp });
            }
            status if status.is_success() => {
                if !self.is_own_dialog(response) {
                    self.follow_fork(response, sdp.is_some(), stack, events);
                }
                self.dialog.establish(response);
                self.allows_update |= response.has_token(Header::Allow, "UPDATE");
                self.acknowledge(&self.dialog, invite, response, stack);
                self.state = State::Confirmed;
                self.note_group_control(response);
                self.timer.read_response(response, stack.now);
                self.session.first_answer_received(sdp, true, events);
                events.push(if self.session.has_answer() {
                    Event::Connected(isup)
                } else {
                    Event::Failed(Cause::PROTOCOL_ERROR, "the 200 has no SDP answer")
                });
            }
            status => match std::mem::replace(&mut self.state, State::Ended) {
                State::Calling(calling)
                    if self.dialog.remote_tag().is_none()
                        && (is_challenged
                            || status == Status::SESSION_INTERVAL_TOO_SMALL
                                && self.timer.lengthen(response)) =>
                {
                    self.invite(calling.payload, calling.offer, stack);
                }
                _ => {
                    self.drop_exchange(stack);
                    events.push(Event::Released { isup, request: None });
                }
            },
        }
    }

    /// Whether a provisional response is reliable. `None` for a repeat or one out of turn (RFC 3262 clause 4).
    pub(super) fn note_provisional(
        &mut self,
        response: &Message<'_>,
        stack: &mut Stack,
    ) -> Option<bool> {
        let Some(rseq) = rseq(response) else {
            return Some(false);
        };
        if self.reliability.rseq.is_some_and(|last| last.checked_add(1) != Some(rseq)) {
            return None;
        }
        self.send_prack(false, stack);
        (self.reliability.rseq, self.reliability.open) = (Some(rseq), Some(false));
        Some(true)
    }

    /// Sends the PRACK that is due. If an offer is coming and the peer has no UPDATE, the PRACK waits to carry it.
    pub(crate) fn send_prack(&mut self, offer_is_coming: bool, stack: &mut Stack) {
        let is_due = self.reliability.open.is_some() && !self.reliability.in_use && self.is_live();
        if is_due && !(offer_is_coming && self.offer_method(false) == Some(Method::Prack)) {
            self.reliability.open = None;
            self.reliability.prack =
                Some(self.send_request(Method::Prack, &Payload::default(), None, stack));
        }
    }

    pub(super) fn acknowledge(
        &self,
        dialog: &Dialog,
        invite: ClientId,
        response: &Message<'_>,
        stack: &mut Stack,
    ) {
        let via = (self.sent_by(), stack.branch());
        stack.transactions.acknowledge(
            invite,
            self.hop.flow,
            response.to_tag().unwrap_or_default(),
            |buffer| {
                let mut writer =
                    dialog.request(buffer, (response.cseq(), Method::Ack), via, MAX_FORWARDS);
                if let Some((header, value)) = self.invite_credentials() {
                    writer.header(*header, value);
                }
                writer.finish(&[]);
            },
        );
    }

    /// A response to any request but the first INVITE and the BYE.
    fn later_response(
        &mut self,
        request: ClientId,
        response: &Message<'_>,
        (body, is_challenged): (Body<'_>, bool),
        stack: &mut Stack,
        events: &mut Events,
    ) {
        let (method, status) = (response.method(), response.status().unwrap_or(Status::TRYING));
        if status.is_provisional() {
            if self.session.is_carried_by(request)
                && self.note_provisional(response, stack) == Some(true)
            {
                self.session.keep_early_answer(body.sdp);
            }
            return;
        }
        // An early dialog that was left behind says nothing of the one that is followed.
        if !self.is_own_dialog(response) && !self.session.is_carried_by(request) {
            return;
        }
        if let Some(payload) =
            self.take_payload(response).filter(|_| is_challenged && self.is_live())
        {
            return self.info(&payload, stack);
        }
        if method == Method::Info && self.manner().group_info {
            events.push(Event::InfoConcluded);
        }
        self.reliability.prack.take_if(|prack| *prack == request);
        if method == Method::Prack && is_challenged {
            // It is due again.
            self.reliability.open.get_or_insert(false);
        }
        // Allow has promised too much, so refreshes and offers go in re-INVITEs.
        self.allows_update &= !(method == Method::Update
            && matches!(status, Status::METHOD_NOT_ALLOWED | Status::NOT_IMPLEMENTED));
        let refreshes = matches!(method, Method::Invite | Method::Update);
        if refreshes && status.is_success() {
            self.dialog.refresh_target(response);
            if method == Method::Invite {
                self.acknowledge(&self.dialog, request, response, stack);
            }
        }
        if !self.is_live() {
            return;
        }
        if refreshes && self.is_confirmed() {
            self.timer.refresh_concluded(response, stack.now);
            self.note_identity_concluded(if is_challenged {
                Status::REQUEST_PENDING
            } else {
                status
            });
        }
        // A PRACK that the 200 has overtaken may well get 481.
        let is_fatal = refreshes
            || self.session.is_carried_by(request)
            || method == Method::Info && self.is_confirmed();
        match status {
            Status::CALL_DOES_NOT_EXIST if is_fatal => {
                events.push(Event::Failed(Cause::TEMPORARY_FAILURE, "the peer has lost the dialog"))
            }
            Status::REQUEST_TIMEOUT if is_fatal => {
                events.push(Event::Failed(Cause::RECOVERY_ON_TIMER_EXPIRY, "a request got 408"))
            }
            _ if self.session.is_carried_by(request) => {
                self.offer_concluded(response, (body, is_challenged), stack, events)
            }
            _ => {}
        }
    }

    pub(super) fn no_response(
        &mut self,
        request: ClientId,
        stack: &mut Stack,
        events: &mut Events,
    ) {
        match &self.state {
            State::Cancelling { invite: awaited, .. } | State::Closing(awaited)
                if *awaited == request =>
            {
                self.state = State::Ended
            }
            State::Calling(calling) if calling.invite == request => {
                self.state = State::Ended;
                events.push(Event::Failed(
                    Cause::RECOVERY_ON_TIMER_EXPIRY,
                    "the INVITE got no response",
                ));
            }
            _ if self.is_live() => {
                let was_prack = self.reliability.prack.take_if(|prack| *prack == request).is_some();
                if self.session.is_carried_by(request) {
                    self.offer_timed_out(stack, events);
                } else if !(self.is_confirmed() && (was_prack || self.is_cut_off(stack))) {
                    events.push(Event::Failed(
                        Cause::RECOVERY_ON_TIMER_EXPIRY,
                        "a request got no response",
                    ));
                }
            }
            _ => {}
        }
    }

    /// An answered call outlives its association: silence then says nothing of the dialog.
    pub(super) fn is_cut_off(&self, stack: &Stack) -> bool {
        stack.broken.contains(&(self.hop.flow.link, self.hop.flow.peer))
    }
}
