//! The timers of a call.

use std::time::Instant;

use isup::Cause;
use sip_i::Status;
use smallvec::SmallVec;

use super::{Call, Exchange, Input, Role};
use crate::leg::Leg;
use crate::profile::Release;
use crate::store::ReleasedBy;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Timer {
    /// For any response to the INVITE.
    Response,
    /// For ACM (Q.764 annex A).
    T7,
    /// For answer.
    T9,
    /// TOIW2 (Q.1912.5 7.8).
    EarlyAcm,
    Preconditions,
    /// The Expires of the INVITE.
    Expires,
    /// Until the caller is told that the call is still in progress.
    Reminder,
    /// T2 and T6.
    Suspend,
    Announcement,
    PartialRecord,
    /// The delay of a Graceful ServiceChange.
    TerminationEnds,
    /// Until a kill, mute or unmute has reached GSM-R.
    GroupSignal,
    /// For the far end to confirm a release.
    Confirmation,
}

#[derive(Default)]
pub(super) struct Timers(SmallVec<[(Timer, Instant); 3]>);

impl Timers {
    /// Starts a timer, unless it is running.
    pub(super) fn start(&mut self, timer: Timer, at: Instant) {
        if self.0.iter().all(|(running, _)| *running != timer) {
            self.0.push((timer, at));
        }
    }

    pub(super) fn stop(&mut self, timers: &[Timer]) {
        self.0.retain(|(timer, _)| !timers.contains(timer));
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Timer, Instant)> {
        self.0.iter().copied()
    }

    pub(super) fn keep_only(&mut self, kept: Timer) {
        self.0.retain(|(timer, _)| *timer == kept);
    }

    fn take_due(&mut self, now: Instant) -> Option<Timer> {
        let (place, _) = self
            .0
            .iter()
            .enumerate()
            .filter(|(_, (_, at))| *at <= now)
            .min_by_key(|(_, (_, at))| *at)?;
        Some(self.0.remove(place).0)
    }
}

impl Call {
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.timers
            .0
            .iter()
            .map(|(_, at)| *at)
            .chain(self.legs.iter().filter_map(Leg::next_deadline))
            .min()
    }

    pub(crate) fn handle_timeout(&mut self, exchange: &mut Exchange) {
        for role in Role::BOTH {
            if let Some(number) = self.legs.get(role).map(|leg| leg.id.number) {
                self.receive(number, Input::Timeout, exchange);
            }
        }
        while let Some(timer) = self.timers.take_due(exchange.now()) {
            let expired = |reason| Release::local(Cause::RECOVERY_ON_TIMER_EXPIRY, reason);
            match timer {
                Timer::Response => self.callee_is_silent(exchange),
                Timer::T7 => self.attempt_failed(
                    expired("no ACM came before T7 expired"),
                    ReleasedBy::Node,
                    exchange,
                ),
                Timer::T9 => self.fail(
                    Release::local(Cause::NO_ANSWER, "no answer came before T9 expired"),
                    ReleasedBy::Node,
                    exchange,
                ),
                Timer::EarlyAcm => self.send_early_acm(exchange),
                Timer::Preconditions => {
                    let release = Release::refusal(
                        Cause::RESOURCE_UNAVAILABLE,
                        Status::PRECONDITION_FAILURE,
                        "the caller's preconditions were not met in time",
                    );
                    self.release(release, ReleasedBy::Node, exchange);
                }
                Timer::Expires => {
                    let release = Release::refusal(
                        Cause::NO_ANSWER,
                        Status::REQUEST_TERMINATED,
                        "the INVITE has expired",
                    );
                    self.release(release, ReleasedBy::Node, exchange);
                }
                Timer::Reminder => self.remind_caller(exchange),
                Timer::Suspend => {
                    self.release(expired("no RES came after SUS"), ReleasedBy::Node, exchange)
                }
                Timer::Announcement => self.announcement_ended(exchange),
                Timer::GroupSignal => self.group_signal_ended(),
                Timer::Confirmation => self.confirm_now(exchange),
                Timer::PartialRecord => self.write_partial_record(exchange),
                Timer::TerminationEnds => {
                    self.release(
                        Release::local(
                            Cause::TEMPORARY_FAILURE,
                            "a termination went out of service",
                        ),
                        ReleasedBy::Node,
                        exchange,
                    );
                }
            }
        }
    }
}
