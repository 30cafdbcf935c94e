//! Whether a gateway is there and in service: its link, its registration and the heartbeat.

use std::time::{Duration, Instant};

use h248::{Action, Command, ContextId, ErrorCode, Events, RequestedEvent, TerminationId};
use links::Flow;

use super::{Gateway, Outcome, Purpose, error};
use crate::config::Package;
use crate::routing::ServiceState;

/// The pause between probes of a gateway that is not in service.
pub(super) const SEARCH_INTERVAL: Duration = Duration::from_secs(1);
const CONGESTION_REQUEST: h248::RequestId = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Registration {
    /// It has not registered with this life of the node. If it answers an audit, it did with an earlier one.
    #[default]
    Unknown,
    /// It is in service from this time.
    Starting(Instant),
    InService,
    /// It takes no new calls, and ends the others at this time.
    Leaving(Option<Instant>),
    OutOfService,
}

#[derive(Debug, Default)]
pub(super) struct Association {
    pub(super) registration: Registration,
    /// The profile that the gateway registered with.
    pub(super) profile: Option<String>,
    /// From ServiceChangeAddress, on UDP (RFC 3525 7.2.8).
    pub(super) request_port: Option<u16>,
    /// The last probe got no reply.
    silent: bool,
    /// `Some` while a probe is open. True if the gateway has been heard since, so that its loss means nothing.
    probe: Option<bool>,
    next_probe: Option<Instant>,
    /// When the gateway gets the requests that follow a registration.
    set_up: Option<Instant>,
}

impl Association {
    pub(super) fn deadline(&self) -> Option<Instant> {
        let change = match self.registration {
            Registration::Starting(at) | Registration::Leaving(Some(at)) => Some(at),
            _ => None,
        };
        [change, self.next_probe, self.set_up].into_iter().flatten().min()
    }

    /// Asks at once whether the gateway is there.
    pub(super) fn suspect(&mut self, now: Instant) {
        if self.probe.is_none() {
            self.next_probe = Some(now);
        }
    }

    pub(super) fn has_left(&self) -> bool {
        matches!(self.registration, Registration::Leaving(_) | Registration::OutOfService)
    }

    /// The gateway has not obeyed an order to leave, so it is in service again if it answers a probe.
    pub(super) fn take_leave_back(&mut self, now: Instant) {
        if self.has_left() {
            self.registration = Registration::Unknown;
            self.suspect(now);
        }
    }

    pub(super) fn set_up_at(&mut self, at: Instant) {
        self.set_up = Some(at);
    }

    /// A ServiceChange from the gateway shows that it is there.
    pub(super) fn heard(&mut self) {
        self.silent = false;
        self.probe = self.probe.map(|_| true);
    }
}

impl Gateway {
    pub(super) fn is_reachable(&self) -> bool {
        self.link.is_some() && !self.association.silent
    }

    pub(super) fn require_reachable(&self) -> Result<(), &'static str> {
        if self.is_reachable() { Ok(()) } else { Err("the gateway cannot be reached") }
    }

    pub(crate) fn state(&self) -> ServiceState {
        match self.association.registration {
            _ if self.retired => ServiceState::Retired,
            Registration::Leaving(_) if self.contexts() > 0 => ServiceState::Draining,
            registration => self.administration.state(
                self.is_reachable() && registration == Registration::InService,
                self.contexts(),
            ),
        }
    }

    /// Why the gateway takes no calls, if the cause lies with it.
    pub(crate) fn trouble(&self) -> Option<&'static str> {
        match self.association.registration {
            _ if self.link.is_none() => Some("the link is down"),
            _ if self.association.silent => Some("the gateway does not answer"),
            Registration::Unknown | Registration::Starting(_) => {
                Some("the gateway has not registered")
            }
            Registration::Leaving(_) | Registration::OutOfService => {
                Some("the gateway has gone out of service")
            }
            Registration::InService => None,
        }
    }

    pub(crate) fn profile(&self) -> Option<&str> {
        self.association.profile.as_deref()
    }

    pub(crate) fn link_up(&mut self, flow: Flow, now: Instant) {
        self.link = Some(flow);
        self.endpoint.resend_outstanding(now);
        // The gateway may have restarted unseen, so it counts as found again when it answers.
        self.association.silent = self.association.registration != Registration::Unknown;
        self.association.suspect(now);
    }

    pub(crate) fn link_down(&mut self) {
        self.link = None;
    }

    pub(super) fn check_association(&mut self, now: Instant) {
        let sets_up = self.association.set_up.take_if(|at| *at <= now).is_some();
        match self.association.registration {
            Registration::InService if sets_up => self.enter_service(now),
            Registration::Unknown if sets_up => self.association.suspect(now),
            Registration::Starting(at) if at <= now => self.enter_service(now),
            Registration::Leaving(Some(at)) if at <= now => {
                self.association.registration = Registration::OutOfService;
                self.lose_connections("the gateway has gone out of service");
            }
            _ => {}
        }
        if self.association.next_probe.take_if(|at| *at <= now).is_some()
            && self.link.is_some()
            && self.association.probe.is_none()
        {
            self.association.probe = Some(false);
            let probe = Command::audit_value(TerminationId::ROOT, h248::Audit::default());
            self.endpoint.request(Purpose::Probe, vec![Action::new(ContextId::NULL, [probe])], now);
        }
    }

    pub(super) fn probe_concluded(&mut self, outcome: &Outcome, now: Instant) {
        let was_heard = self.association.probe.take() == Some(true);
        let was_silent =
            std::mem::replace(&mut self.association.silent, outcome.is_err() && !was_heard);
        let refused =
            !was_heard && error(outcome).is_some_and(|error| self.note_refusal(error.code, now));
        let is_found = match self.association.registration {
            Registration::Unknown => self.association.set_up.is_none(),
            Registration::InService => was_silent,
            _ => false,
        };
        if outcome.is_err() || refused {
            self.association.next_probe = Some(now + SEARCH_INTERVAL);
        } else if is_found {
            self.enter_service(now);
        } else {
            self.schedule_heartbeat(now);
        }
    }

    /// Acts on the errors that concern the association and not one request, and says whether this is one.
    pub(super) fn note_refusal(&mut self, code: ErrorCode, now: Instant) -> bool {
        match code {
            ErrorCode::VERSION_NOT_SUPPORTED => {
                let version = &mut self.endpoint.config_mut().version;
                *version = (*version - 1).max(1);
            }
            ErrorCode::NOT_REGISTERED
            | ErrorCode::NOT_READY
            | ErrorCode::UNAUTHORIZED_ENTITY
            | ErrorCode::UNAUTHORIZED => {
                if self.association.registration == Registration::InService {
                    self.association.registration = Registration::Unknown;
                }
            }
            _ => return false,
        }
        self.association.next_probe = Some(now + SEARCH_INTERVAL);
        true
    }

    fn enter_service(&mut self, now: Instant) {
        tracing::info!(
            gateway = self.settings.name,
            version = self.version(),
            "gateway in service"
        );
        self.association.registration = Registration::InService;
        self.schedule_heartbeat(now);
        if self.settings.has(Package::Chp) {
            let report = Command::modify(TerminationId::ROOT)
                .with(Events::new(CONGESTION_REQUEST, [RequestedEvent::new("chp/mgcon")]));
            self.endpoint.request(
                Purpose::Order("asking for congestion reports"),
                vec![Action::new(ContextId::NULL, [report])],
                now,
            );
        }
        self.audit.schedule_twice(now);
    }

    fn schedule_heartbeat(&mut self, now: Instant) {
        self.association.next_probe = Some(self.settings.heartbeat)
            .filter(|interval| !interval.is_zero())
            .map(|interval| now + interval);
    }
}
