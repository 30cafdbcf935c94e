//! A leg's one slot for an offer and its answer (RFC 3264, RFC 6337).
//!
//! Deferred selection, preconditions, the OoBTC second offer and relayed changes all want this slot.
//! The leg says when it is free, and picks whichever of PRACK, UPDATE and re-INVITE is allowed.

use std::time::Duration;

use frmcs::Exchange as SdpKind;
use isup::Cause;
use rand::Rng;
use sip_i::sdp::{Direction, Sdp};
use sip_i::transaction::TIMEOUT;
use sip_i::{Message, Method, Status, Text};

use super::session::{EarlySession, Exchange, Reading, Received};
use super::{Body, Event, Events, Leg, Owner, Payload, Stack, State, retry_after};
use crate::config::EarlyAnswer;

impl Leg {
    /// The last description that was sent: an open offer, or what is in force.
    pub(crate) fn local_description(&self) -> Option<Sdp> {
        let sdp = self.session.reading.take_or_parse(&self.session.local)?;
        Some(self.without_floor_control(sdp))
    }

    /// The last description that was received: an open offer, or what is in force.
    pub(crate) fn remote_description(&self) -> Option<Sdp> {
        self.session.reading.take_or_parse(&self.session.remote)
    }

    /// Spares the next [`Self::remote_description`] of a call that is being set up the reading of this one.
    pub(crate) fn keep_remote_description(&mut self, sdp: Sdp) {
        self.session.reading = Reading::of(&self.session.remote, sdp);
    }

    pub(crate) fn forget_reading(&mut self) {
        self.session.reading = Reading::default();
    }

    /// Keeps one copy of each description that has passed from one leg to the other unchanged.
    pub(crate) fn share_descriptions(&mut self, other: &mut Self) {
        let (own, theirs) = (&mut self.session, &mut other.session);
        for (sent, received) in [(&mut own.local, &theirs.remote), (&mut theirs.local, &own.remote)]
        {
            if sent == received {
                *sent = received.clone();
            }
        }
    }

    /// Whether the caller has seen no answer to its INVITE's offer yet.
    pub(crate) fn owes_first_answer(&self) -> bool {
        matches!(self.session.exchange, Exchange::FirstReceived { shown: false })
    }

    /// Whether the peer's audio lacks a path that the other party, whose direction is `far`, would allow.
    pub(crate) fn was_told_less_than(&self, far: Direction) -> bool {
        let is_open = matches!(self.session.exchange, Exchange::FirstReceived { .. });
        let Some(sdp) = (!is_open).then(|| self.local_description()).flatten() else {
            return false;
        };
        let audio = sdp.media.iter().find(|media| media.kind == "audio" && media.port != 0);
        audio
            .map(|audio| sdp.direction_of(audio))
            .is_some_and(|told| far.sends() && !told.sends() || far.receives() && !told.receives())
    }

    pub(crate) fn offer_answer_state(&self) -> &'static str {
        match self.session.exchange {
            Exchange::Idle => "stable",
            Exchange::FirstReceived { .. } | Exchange::Received { .. } => "offer-received",
            Exchange::FirstSent | Exchange::Sent { .. } | Exchange::SentInResponse => "offer-sent",
        }
    }

    /// Whether an offer can go now or in a moment, and need not wait until the call is answered.
    pub(crate) fn takes_offers(&self) -> bool {
        let is_first =
            matches!(self.session.exchange, Exchange::FirstSent | Exchange::FirstReceived { .. });
        self.is_confirmed() || self.is_live() && self.allows_update && !is_first
    }

    pub(crate) fn can_offer(&self) -> bool {
        self.offer_method(false).is_some()
    }

    /// Whether the peer's open offer came in a re-INVITE.
    pub(crate) fn is_reinvited(&self) -> bool {
        matches!(self.session.exchange, Exchange::Received { request: (_, Method::Invite, _), .. })
    }

    pub(super) fn offer_method(&self, prefers_invite: bool) -> Option<Method> {
        if !matches!(self.session.exchange, Exchange::Idle) || self.session.backoff.is_some() {
            return None;
        }
        // On SCTP an UPDATE could overtake the PRACK, or the response, that completes the exchange before it.
        let is_quiet = self.reliability.open != Some(true) && self.reliability.prack.is_none();
        let prefers_invite =
            self.trunk.can.offers_in.map_or(prefers_invite, |method| method == Method::Invite);
        match self.state {
            State::Confirmed if self.unacknowledged.is_some() => None,
            State::Confirmed if prefers_invite || !self.allows_update => Some(Method::Invite),
            State::Confirmed => Some(Method::Update),
            State::Calling(_) if !self.allows_update && self.reliability.open == Some(true) => {
                Some(Method::Prack)
            }
            State::Calling(_) | State::Called(_) => {
                (self.allows_update && is_quiet).then_some(Method::Update)
            }
            _ => None,
        }
    }

    /// Sends an offer, if the leg [can](Self::can_offer).
    pub(crate) fn offer(&mut self, offer: Sdp, prefers_invite: bool, stack: &mut Stack) {
        let Some(method) = self.offer_method(prefers_invite) else { return };
        if method == Method::Prack {
            self.reliability.open = None;
        } else {
            self.send_prack(false, stack);
        }
        // What FRMCS cannot take is not offered: the session stays as it is, and the gateway converts.
        let offer = self
            .dress(offer, SdpKind::Offer)
            .ok()
            .or_else(|| self.dress(self.local_description()?, SdpKind::Offer).ok());
        let Some(offer) = offer else { return };
        let previous = self.session.set_local(offer);
        self.session.local_is_offer = true;
        let text = self.session.local.clone();
        let request = self.send_request(method, &self.identity_document(), Some(&text), stack);
        self.session.exchange =
            Exchange::Sent { request, previous, early_answer: None, deadline: stack.now + TIMEOUT };
    }

    /// Answers the offer of an [`Event::Offer`].
    pub(crate) fn answer(&mut self, answer: Sdp, stack: &mut Stack) {
        let Exchange::Received { request: (request, method, cseq), .. } = self.session.exchange
        else {
            return;
        };
        self.session.exchange = Exchange::Idle;
        let answer = self.dress_answer(answer);
        self.session.set_local(answer);
        self.session.local_is_offer = false;
        self.respond_in_dialog((request, method), Status::OK, &Payload::default(), true, stack);
        if method == Method::Invite {
            self.unacknowledged = Some((request, cseq));
        }
    }

    /// Refuses the offer of an [`Event::Offer`]. The session stays as it was.
    pub(crate) fn refuse_offer(&mut self, status: Status, stack: &mut Stack) {
        if let Exchange::Received { request, previous, .. } = &mut self.session.exchange {
            let (request, method, _) = *request;
            self.reliability.was_refused |= method == Method::Prack;
            self.session.remote = std::mem::take(previous);
            self.session.exchange = Exchange::Idle;
            self.refuse(request, status, stack);
        }
    }

    /// Ends any open exchange, because the dialog is ending (RFC 3261 15.1.2).
    pub(super) fn drop_exchange(&mut self, stack: &mut Stack) {
        self.refuse_offer(Status::REQUEST_TERMINATED, stack);
        if let Exchange::Sent { request, .. } = std::mem::take(&mut self.session.exchange) {
            stack.transactions.expect_end(request, stack.now);
        }
    }

    /// Takes the SDP of a provisional response to our first INVITE. Says whether that was the answer.
    pub(super) fn early_answer_received(
        &mut self,
        sdp: Option<Received<'_>>,
        reliable: bool,
        events: &mut Events,
    ) -> bool {
        if self.trunk.can.early_answer != EarlyAnswer::OneWay {
            return self.session.first_answer_received(sdp, reliable, events);
        }
        // Its `sendonly` only says that the call is not answered, and is no hold. The 200 has the last word.
        let Some((mut answer, _)) = sdp else { return false };
        answer.media.iter_mut().for_each(|media| media.set_direction(Direction::SendRecv));
        let text = answer.to_text();
        self.session.first_answer_received(Some((answer, text.into_bytes().into())), false, events)
    }

    /// Goes over to what another early dialog has answered, and gives what this one has.
    pub(super) fn switch_session(
        &mut self,
        new: EarlySession,
        stack: &mut Stack,
        events: &mut Events,
    ) -> EarlySession {
        if let Exchange::Sent { request, .. } = self.session.exchange {
            stack.transactions.detach(request, Owner::Nobody);
            self.session.withdraw_offer();
            events.push(Event::OfferRefused(Status::REQUEST_PENDING));
        }
        self.refuse_offer(Status::REQUEST_PENDING, stack);
        if let State::Calling(calling) = &self.state
            && !self.session.is_unchanged()
        {
            self.session.rewind(calling.offer.clone());
            events.push(Event::Forked);
        }
        let is_final = !matches!(
            std::mem::replace(&mut self.session.exchange, Exchange::FirstSent),
            Exchange::FirstSent
        );
        let old = EarlySession { answer: std::mem::take(&mut self.session.remote), is_final };
        let answer =
            Sdp::parse(&new.answer).ok().map(|answer| (Box::new(answer), (&*new.answer).into()));
        self.session.first_answer_received(answer, new.is_final, events);
        old
    }

    /// Takes the final response to a request with our offer.
    pub(super) fn offer_concluded(
        &mut self,
        response: &Message<'_>,
        (body, is_challenged): (Body<'_>, bool),
        stack: &mut Stack,
        events: &mut Events,
    ) {
        let Exchange::Sent { early_answer, .. } = &mut self.session.exchange else { return };
        let early_answer = early_answer.take();
        let status = response.status().unwrap_or(Status::TRYING);
        if status.is_success() {
            let early = || {
                early_answer
                    .as_deref()
                    .and_then(|text| Some((Box::new(Sdp::parse(text).ok()?), text.into())))
            };
            match early().or(body.sdp) {
                Some(answer) => self.session.answer_received(answer, events),
                None => {
                    events.push(Event::Failed(Cause::PROTOCOL_ERROR, "a 200 has no SDP answer"))
                }
            }
            return;
        }
        self.session.withdraw_offer();

        let wait = match status {
            // RFC 3261 14.1: the side that chose the Call-ID waits longer.
            Status::REQUEST_PENDING if self.id.number > 0 => {
                Some(stack.random.random_range(210..=400) * 10)
            }
            Status::REQUEST_PENDING => Some(stack.random.random_range(0..=200) * 10),
            Status::SERVER_INTERNAL_ERROR => {
                retry_after(response).map(|time| time.as_secs().min(10) * 1000)
            }
            Status::SESSION_INTERVAL_TOO_SMALL => Some(0),
            _ => is_challenged.then_some(0),
        };
        self.session.backoff =
            wait.map(|milliseconds| stack.now + Duration::from_millis(milliseconds));
        events.push(Event::OfferRefused(if wait.is_some() {
            Status::REQUEST_PENDING
        } else {
            status
        }));
    }

    pub(super) fn offer_timed_out(&mut self, stack: &mut Stack, events: &mut Events) {
        if self.is_confirmed() && self.is_cut_off(stack) {
            self.session.withdraw_offer();
            events.push(Event::OfferRefused(Status::SERVER_TIMEOUT));
        } else {
            events.push(Event::Failed(Cause::RECOVERY_ON_TIMER_EXPIRY, "an offer got no answer"));
        }
    }

    pub(super) fn check_offer_timers(&mut self, stack: &mut Stack, events: &mut Events) {
        self.session.backoff.take_if(|until| *until <= stack.now);
        match self.session.exchange {
            Exchange::Sent { request, deadline, .. } if deadline <= stack.now => {
                stack.transactions.expect_end(request, stack.now);
                self.offer_timed_out(stack, events);
            }
            Exchange::Received { deadline, .. } if deadline <= stack.now => {
                events.push(Event::Failed(
                    Cause::RECOVERY_ON_TIMER_EXPIRY,
                    "an offer could not be answered in time",
                ));
            }
            _ => {}
        }
    }
}
