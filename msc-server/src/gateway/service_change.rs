//! ServiceChange in both directions (RFC 3525 7.2.8, clause 11).

use std::time::{Duration, Instant};

use h248::{
    Action, Command, CommandReply, ContextId, ErrorCode, Method, Mid, Reason, ServiceChange,
    TerminationId,
};

use super::association::{Registration, SEARCH_INTERVAL};
use super::{Event, Gateway, Purpose};
use crate::Time;

/// Lets the reply to a registration arrive before the first request, which would otherwise get 505.
const SETTLE: Duration = Duration::from_millis(20);
/// The first version of the Mc profile that has SIP-I (TS 23.231 9.2).
const SIP_I_PROFILE: (&str, u8) = ("threegbicsn", 4);

/// A ServiceChange that the operator orders.
#[derive(Debug)]
pub(crate) enum Order {
    Restart,
    /// With the delay in seconds.
    Graceful(u32),
    Forced,
    Handoff(Mid),
}

impl Gateway {
    pub(super) fn service_change(
        &mut self,
        context: ContextId,
        command: &Command,
        version: u8,
        time: Time,
    ) -> Result<CommandReply, ErrorCode> {
        let change = command.descriptors.services().ok_or(ErrorCode::MISSING_DESCRIPTOR)?;
        let method = change.method.as_ref().ok_or(ErrorCode::MISSING_PARAMETER)?;
        let delay = Duration::from_secs(change.delay.unwrap_or(0).into());
        let reason = change.reason.as_ref().map(Reason::as_str);
        tracing::info!(
            gateway = self.settings.name,
            termination = command.termination.as_str(),
            ?method,
            reason,
            "ServiceChange"
        );
        if matches!(method, Method::Extension(_)) {
            return Err(ErrorCode::NOT_IMPLEMENTED);
        }
        if !command.termination.is_root() {
            for termination in command.terminations() {
                self.change_terminations(context, termination, method, delay);
            }
            return Ok(CommandReply::to(command));
        }
        self.association.heard();
        match method {
            Method::Graceful | Method::Forced => {
                self.leave_service(method, delay, time.instant);
                Ok(CommandReply::to(command))
            }
            _ => Ok(CommandReply::to(command).with(self.register(change, version, delay, time)?)),
        }
    }

    fn register(
        &mut self,
        change: &ServiceChange,
        version: u8,
        delay: Duration,
        time: Time,
    ) -> Result<ServiceChange, ErrorCode> {
        let agreed = change.version.unwrap_or(version).min(self.settings.version);
        if agreed == 0 {
            return Err(ErrorCode::VERSION_NOT_SUPPORTED);
        }
        let is_one_of = |reasons: [Reason; 2]| {
            change.reason.as_ref().is_some_and(|reason| reasons.contains(reason))
        };
        let was_leaving = matches!(self.association.registration, Registration::Leaving(_));
        let takes_leave_back =
            was_leaving && is_one_of([Reason::SERVICE_RESTORED, Reason::CANCEL_GRACEFUL]);
        // After the other methods the contexts may have survived, and the audit finds out.
        let is_restart = change.method == Some(Method::Restart);
        if is_restart
            && !takes_leave_back
            && !is_one_of([Reason::PACKAGES_CHANGE, Reason::CAPABILITIES_CHANGE])
        {
            self.endpoint.forget_replies();
            self.lose_connections("the gateway has restarted");
            // A repeat could strike a new call that has got the same IDs.
            self.endpoint.fail_outstanding(time.instant);
        }
        let config = self.endpoint.config_mut();
        (config.mid, config.version) = (self.settings.mid.clone(), agreed);
        let address = change.address.as_ref().zip(self.link).filter(|_| !config.reliable);
        self.association.request_port =
            address.and_then(|(address, flow)| address.port_at(flow.remote.ip()));
        self.congestion = 0;
        self.association.registration = if is_restart && !delay.is_zero() {
            Registration::Starting(time.instant + delay)
        } else {
            Registration::InService
        };
        self.association.set_up_at(time.instant + SETTLE);

        let own = self.settings.profile.as_ref();
        let profile = own.filter(|own| {
            change
                .profile
                .as_ref()
                .is_none_or(|theirs| theirs.name != own.name || theirs.version > own.version)
        });
        if let Some(theirs) = change
            .profile
            .as_ref()
            .filter(|theirs| theirs.name == SIP_I_PROFILE.0 && theirs.version < SIP_I_PROFILE.1)
        {
            tracing::warn!(gateway = self.settings.name, profile = %theirs, "this version of the Mc profile has no SIP-I procedures");
        }
        self.association.profile = profile.or(change.profile.as_ref()).map(ToString::to_string);
        Ok(ServiceChange {
            version: Some(agreed),
            profile: profile.cloned(),
            timestamp: Some(time.wall.into()),
            ..ServiceChange::default()
        })
    }

    fn leave_service(&mut self, method: &Method, delay: Duration, now: Instant) {
        if *method == Method::Graceful {
            // With no delay, the calls end in their own time.
            self.association.registration =
                Registration::Leaving(Some(now + delay).filter(|_| !delay.is_zero()));
        } else {
            self.association.registration = Registration::OutOfService;
            self.lose_connections("the gateway was forced out of service");
        }
    }

    /// The calls are released in the usual way, as their terminations still need Subtract.
    fn change_terminations(
        &mut self,
        context: ContextId,
        pattern: &TerminationId,
        method: &Method,
        delay: Duration,
    ) {
        let calls: Vec<_> = match self.owners.get(&context) {
            Some(call) => vec![*call],
            None if context.is_specific() => Vec::new(),
            None => self.connections.keys().copied().collect(),
        };
        for call in calls.into_iter().filter(|call| {
            self.connections
                .get(call)
                .is_some_and(|connection| connection.place_of(pattern).is_some())
        }) {
            match method {
                Method::Forced => {
                    let reason = "a termination was forced out of service";
                    self.losses.insert(call, Event::Failed(reason.into()));
                }
                Method::Graceful if !delay.is_zero() => {
                    self.events.push_back((call, Event::Ending(delay)))
                }
                _ => {}
            }
        }
    }

    /// Sends a ServiceChange, and draws the same conclusions as if the gateway had sent it.
    pub(crate) fn order(
        &mut self,
        order: Order,
        termination: TerminationId,
        now: Instant,
    ) -> Result<(), &'static str> {
        self.require_reachable()?;
        let change = match order {
            Order::Restart if termination.is_root() => {
                ServiceChange::new(Method::Restart, Reason::COLD_BOOT)
            }
            Order::Restart => ServiceChange::new(Method::Restart, Reason::SERVICE_RESTORED),
            Order::Graceful(delay) => ServiceChange {
                delay: Some(delay),
                ..ServiceChange::new(Method::Graceful, Reason::TAKEN_OUT_OF_SERVICE)
            },
            Order::Forced => ServiceChange::new(Method::Forced, Reason::TAKEN_OUT_OF_SERVICE),
            Order::Handoff(controller) => ServiceChange {
                mgc_id: Some(controller),
                ..ServiceChange::new(Method::HandOff, Reason::MGC_DIRECTED_CHANGE)
            },
        };
        let (method, delay) = (
            change.method.clone().unwrap_or(Method::Forced),
            Duration::from_secs(change.delay.unwrap_or(0).into()),
        );
        if method == Method::HandOff && self.contexts() > 0 {
            return Err(
                "the gateway has calls, which the other controller would not know; drain it first",
            );
        }
        let command = Command::service_change(termination.clone(), change);
        let leaves =
            termination.is_root() && method != Method::Restart && !self.association.has_left();
        let purpose = if leaves { Purpose::Leave } else { Purpose::Order("ServiceChange") };
        self.endpoint.request(purpose, vec![Action::new(ContextId::NULL, [command])], now);
        match method {
            _ if !termination.is_root() => {
                self.change_terminations(ContextId::NULL, &termination, &method, delay)
            }
            Method::Restart => {
                self.lose_connections("the gateway was ordered to restart");
                self.association.registration = Registration::Unknown;
                self.association.set_up_at(now + SEARCH_INTERVAL);
            }
            _ => self.leave_service(&method, delay, now),
        }
        Ok(())
    }
}
