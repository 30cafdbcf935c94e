//! From what a leg receives to what it means for the call.

use isup::compatibility::Notification;
use sip_i::transaction::{ClientId, Expiry, ServerId};
use sip_i::{Message, Method};

use super::{Call, Exchange, Phase, Role};
use crate::leg::{Event, Events, Leg, Owner};
use crate::profile::Release;
use crate::store::ReleasedBy;

/// Something for one leg.
#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    Request(ServerId, &'a Message<'a>),
    /// The CANCEL's transaction, and the one that it cancels.
    Cancel((ServerId, ServerId), &'a Message<'a>),
    Ack(&'a Message<'a>),
    Response(ClientId, &'a Message<'a>),
    Expiry(Expiry<Owner>),
    FloorControl(links::Flow, &'a [u8]),
    Timeout,
}

impl<'a> Input<'a> {
    fn message(self) -> Option<&'a Message<'a>> {
        match self {
            Self::Request(_, message)
            | Self::Cancel(_, message)
            | Self::Ack(message)
            | Self::Response(_, message) => Some(message),
            Self::Expiry(_) | Self::FloorControl(..) | Self::Timeout => None,
        }
    }
}

impl Call {
    pub(crate) fn leg(&self, number: u16) -> Option<&Leg> {
        self.legs.iter().chain(&self.clearing).find(|leg| leg.id.number == number)
    }

    fn leg_mut(&mut self, number: u16) -> Option<&mut Leg> {
        std::iter::once(&mut self.legs.caller)
            .chain(&mut self.legs.callee)
            .chain(&mut self.clearing)
            .find(|leg| leg.id.number == number)
    }

    fn role_of(&self, number: u16) -> Option<Role> {
        Role::BOTH
            .into_iter()
            .find(|role| self.legs.get(*role).is_some_and(|leg| leg.id.number == number))
    }

    /// Says whether the call still has that leg.
    pub(crate) fn receive(
        &mut self,
        number: u16,
        input: Input<'_>,
        exchange: &mut Exchange,
    ) -> bool {
        let Some(leg) = self.leg_mut(number) else { return false };
        let (stack, mut events) = (&mut exchange.stack, Events::new());
        match input {
            Input::Request(id, request) => leg.receive_request(id, request, stack, &mut events),
            Input::Cancel(ids, cancel) => leg.receive_cancel(ids, cancel, stack, &mut events),
            Input::Ack(ack) => leg.receive_ack(ack, stack, &mut events),
            Input::Response(id, response) => leg.receive_response(id, response, stack, &mut events),
            Input::Expiry(expiry) => leg.handle_expiry(expiry, stack, &mut events),
            Input::FloorControl(flow, datagram) => {
                leg.receive_floor_control(flow, datagram, stack, &mut events)
            }
            Input::Timeout => leg.handle_timeout(stack, &mut events),
        }
        if let Input::Response(_, response) = input
            && response.method() == Method::Bye
        {
            self.note_confirmation(number, response, exchange);
        }
        let is_sign_of_life =
            |message: &Message<'_>| message.status().is_none_or(|status| status.is_success());
        if let Some(role) =
            self.role_of(number).filter(|_| input.message().is_some_and(is_sign_of_life))
        {
            self.facts.unheard_since[role as usize] = None;
        }
        // An offer that is refused at once says nothing of who is connected.
        if let (Input::Request(_, request), Some(role)) = (input, self.role_of(number))
            && matches!(request.method(), Method::Invite | Method::Update)
            && (request
                .parts()
                .is_ok_and(|parts| parts.iter().all(|part| frmcs::is_mcx_part(&part.content_type)))
                || !events.is_empty())
        {
            self.note_party(role, request, exchange);
        }
        for mut event in events {
            if let Event::Released { isup, request } = &mut event {
                self.confirm_release(number, isup.as_mut(), *request, exchange);
            }
            // A leg that has been given up has nothing more to say to the call.
            if let Some(role) = self.role_of(number).filter(|_| !self.is_releasing()) {
                self.act(role, event, input.message(), exchange);
            }
        }
        true
    }

    fn confirm_release(
        &mut self,
        number: u16,
        rel: Option<&mut isup::Message>,
        request: Option<ServerId>,
        exchange: &mut Exchange,
    ) {
        let from = if number == 0 { Role::Caller } else { Role::Callee };
        let rel = rel.filter(|rel| rel.message_type() == isup::MessageType::REL);
        let outcome = rel.map(|rel| self.apply_instructions(rel, from, exchange));
        if let Some(request) = request.filter(|_| self.confirms_end_to_end(number)) {
            return self.await_confirmation(from, request, exchange);
        }
        if let Some((request, leg)) = request.zip(self.leg_mut(number)) {
            // Only a CANCEL leaves the INVITE open until now.
            let had_rel = outcome.is_some() && (!leg.is_called() || leg.trunk.can.isup_in_cancel);
            let complaint = outcome.and_then(|outcome| {
                if let Some(Notification::ReleaseComplete(cause)) = outcome.notification {
                    Some(cause)
                } else {
                    None
                }
            });
            let payload = exchange.profile_of(leg).write_release_complete(had_rel, complaint);
            leg.confirm_release(request, &payload, &mut exchange.stack);
        }
    }

    fn act(
        &mut self,
        role: Role,
        event: Event,
        message: Option<&Message<'_>>,
        exchange: &mut Exchange,
    ) {
        let Some(leg) = self.legs.get(role) else { return };
        let profile = exchange.profile_of(leg);
        match (event, message) {
            (Event::Progress { isup, has_sdp }, Some(response)) => {
                if let Some(progress) = profile.read_progress(response, isup, has_sdp) {
                    self.progress_received(progress, exchange);
                }
            }
            (Event::Connected(isup), Some(response)) => {
                let after_acm = matches!(&self.phase, Phase::Establishing(establishment) if establishment.after_acm.is_some());
                self.answer_received(profile.read_answer(response, isup, after_acm), exchange);
            }
            (Event::Released { isup, .. }, Some(message)) => {
                let release = profile.read_release(message, isup);
                if let Some(target) = profile.read_redirection(message) {
                    return self.redirect(target, &release, exchange);
                }
                if self.retry(message, &release, exchange) {
                    return;
                }
                self.leg_ended(
                    role,
                    release,
                    if role == Role::Caller { ReleasedBy::Caller } else { ReleasedBy::Callee },
                    exchange,
                );
            }
            (Event::Failed(cause, reason), _) => {
                let release = Release::local(cause, format!("{}: {reason}", leg.trunk.name));
                match self.facts.unheard_since[role as usize] {
                    // Its BYE must have come while the node was down.
                    Some(since) => self.release_at(
                        release,
                        (ReleasedBy::Node, exchange.time().at(since)),
                        exchange,
                    ),
                    None => self.leg_ended(role, release, ReleasedBy::Node, exchange),
                }
            }
            (Event::GroupControl(action), _) => self.control_group(role.other(), action),
            (Event::InfoConcluded, response) => self.group_info_answered(role, response),
            (Event::Info(mut message), _) => {
                if !leg.trunk.can.trusted {
                    // It would become an asserted identity on the other leg.
                    message.remove(isup::ParameterCode::CALL_TRANSFER_NUMBER);
                }
                self.info_received(role, message, exchange)
            }
            (event, _) => {
                let outcome = self
                    .media
                    .as_mut()
                    .map_or(Ok(()), |media| media.leg_event(role, event, &mut self.legs, exchange));
                if let Err(release) = outcome {
                    self.leg_ended(role, release, ReleasedBy::Node, exchange);
                }
            }
        }
    }

    fn leg_ended(&mut self, role: Role, release: Release, by: ReleasedBy, exchange: &mut Exchange) {
        match self.legs.get(role) {
            Some(leg) if leg.is_coupled() && by != ReleasedBy::Node && self.is_connected() => {
                self.kill_group(role.other(), (release, by), exchange)
            }
            Some(callee) if role == Role::Callee && !callee.is_confirmed() => {
                self.attempt_failed(release, by, exchange)
            }
            _ => self.release(release, by, exchange),
        }
    }
}
