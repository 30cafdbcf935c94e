//! BYE, CANCEL and final responses, with REL and RLC.

use std::borrow::Cow;

use isup::parameter::CauseIndicators;
use isup::{Cause, Location, MessageType};
use sip_i::{Header, Message, Method, NameAddr, Parameterised, Status, Writer, interworking};

use super::identity::telephone;
use super::{Portability, Profile};
use crate::config::{Party, ProfileName};
use crate::leg::Payload;
use crate::number::Number;

/// Why a call or an attempt ends.
#[derive(Clone, Debug)]
pub(crate) struct Release {
    pub(crate) rel: isup::Message,
    /// For the log and the record, when the node itself decided.
    pub(crate) reason: Option<Cow<'static, str>>,
    /// Where SIP, and not the cause, prescribes the caller's final response.
    pub(crate) status: Option<Status>,
    /// What that response needs beside it.
    pub(crate) payload: Option<Box<Payload>>,
    /// The final response that the release came in.
    pub(crate) received: Option<Status>,
    /// It came from FRMCS, whose statuses cross the node as they are (TS 103 792 8.2.2).
    pub(crate) keeps_status: bool,
}

impl Release {
    pub(crate) fn with_indicators(indicators: CauseIndicators) -> Self {
        Self {
            rel: isup::Message::new(MessageType::REL).with(indicators),
            reason: None,
            status: None,
            payload: None,
            received: None,
            keeps_status: false,
        }
    }

    /// A release that the node decided on.
    pub(crate) fn local(cause: Cause, reason: impl Into<Cow<'static, str>>) -> Self {
        Self {
            reason: Some(reason.into()),
            ..Self::with_indicators(CauseIndicators::new(cause, Location::TRANSIT))
        }
    }

    pub(crate) fn refusal(
        cause: Cause,
        status: Status,
        reason: impl Into<Cow<'static, str>>,
    ) -> Self {
        Self { status: Some(status), ..Self::local(cause, reason) }
    }

    pub(crate) fn with_headers(self, write: impl FnOnce(&mut Writer<'_>)) -> Self {
        let mut payload = Payload::default();
        write(&mut payload.writer());
        Self { payload: Some(Box::new(payload)), ..self }
    }

    pub(crate) fn indicators(&self) -> CauseIndicators {
        self.rel.get().unwrap_or_default()
    }

    pub(crate) fn cause(&self) -> Cause {
        self.indicators().cause
    }
}

impl Profile<'_> {
    /// The cause is that of the REL, else of Reason, else of the status or the method.
    pub(crate) fn read_release(
        self,
        message: &Message<'_>,
        isup: Option<isup::Message>,
    ) -> Release {
        let rel = isup.filter(|rel| {
            rel.message_type() == MessageType::REL && rel.get::<CauseIndicators>().is_some()
        });
        let mut rel = rel.unwrap_or_else(|| {
            let implied = match (message.status(), message.method()) {
                (Some(status), _) => self.trunk.cause_for(status),
                (None, Method::Cancel) => Cause::NORMAL_UNSPECIFIED,
                (None, _) => Cause::NORMAL_CLEARING,
            };
            // RFC 3398 8.2.6.1: a 6xx comes from the user.
            let location = if message.status().is_some_and(|status| status.0 >= 600) {
                Location::USER
            } else {
                Location::BEYOND_INTERWORKING
            };
            isup::Message::new(MessageType::REL)
                .with(CauseIndicators::new(self.read_reason(message).unwrap_or(implied), location))
        });
        self.read_user_to_user(message, &mut rel);
        Release {
            rel,
            reason: None,
            status: None,
            payload: None,
            received: message.status(),
            keeps_status: self.is(ProfileName::Frmcs),
        }
    }

    /// ATIS-1000063 table 7.4: between networks that do not trust each other, a response has no Reason.
    fn has_reason(self, is_response: bool) -> bool {
        !is_response || self.can.trusted || !self.is(ProfileName::Nni)
    }

    fn read_reason(self, message: &Message<'_>) -> Option<Cause> {
        let as_status = |value| {
            let reason = Parameterised::parse(value)
                .ok()
                .filter(|reason| reason.value.eq_ignore_ascii_case("SIP"))?;
            reason
                .param("cause")?
                .parse()
                .ok()
                .filter(|status| (400..700).contains(status))
                .map(|status| self.trunk.cause_for(Status(status)))
        };
        let cause = interworking::reason(message)
            .or_else(|| message.values(Header::Reason).find_map(as_status));
        cause.filter(|_| self.has_reason(!message.is_request()))
    }

    /// The number that a 3xx sends the call to, if the trunk follows those.
    pub(crate) fn read_redirection(self, response: &Message<'_>) -> Option<(Number, Portability)> {
        response.status().filter(|status| self.can.redirects && (300..=302).contains(&status.0))?;
        let contacts =
            response.values(Header::Contact).filter_map(|contact| NameAddr::parse(contact).ok());
        let targets = contacts.filter_map(|contact| {
            Some((
                contact.param("q").and_then(|q| q.parse().ok()).unwrap_or(1.0f32),
                telephone(contact.uri)?,
            ))
        });
        let (_, target) = targets.min_by(|(one, _), (other, _)| other.total_cmp(one))?;
        Some((
            self.read_uri_number(&target, Party::Called, None)?,
            self.read_portability(Some(&target), None),
        ))
    }

    /// The status is for the case that the leg ends with a final response.
    pub(crate) fn write_release(self, release: &Release, is_response: bool) -> (Status, Payload) {
        let cause = release.cause();
        let mut payload = self.encapsulate(&release.rel);
        if self.has_reason(is_response) {
            // TS 103 389 6.4.5.2.
            let text = match cause {
                Cause::PREEMPTION => ";text=\"Preemption\"",
                Cause::PRECEDENCE_CALL_BLOCKED => ";text=\"Precedence Call Blocked\"",
                _ => "",
            };
            payload.header(Header::Reason, ("Q.850;cause=", cause.0, text));
        }
        if let Some(more) = release.payload.as_deref().filter(|_| is_response) {
            payload.append(more);
        }
        // These speak of one hop, and mean nothing without headers that do not cross.
        let crosses = |status: &Status| {
            status.0 >= 400 && ![401, 405, 407, 415, 420, 421, 422, 423].contains(&status.0)
        };
        let kept = release.received.filter(|status| {
            (release.keeps_status || self.is(ProfileName::Frmcs)) && crosses(status)
        });
        self.write_user_to_user(&release.rel, &mut payload);
        (release.status.or(kept).unwrap_or_else(|| self.trunk.status_for(cause)), payload)
    }

    /// The 200 to a BYE has an RLC only if the BYE had a REL (TS 23.231 clause 7).
    pub(crate) fn write_release_complete(
        self,
        had_rel: bool,
        complaint: Option<CauseIndicators>,
    ) -> Payload {
        if !had_rel {
            return Payload::default();
        }
        let rlc = isup::Message::new(MessageType::RLC);
        self.encapsulate(&match complaint {
            Some(cause) => rlc.with(cause),
            None => rlc,
        })
    }
}
