//! Session timers (RFC 4028, TS 29.231 5.15).

use std::time::{Duration, Instant};

use isup::Cause;
use sip_i::transaction::{ServerId, TIMEOUT};
use sip_i::{Header, Message, Method, Parameterised, Status, Writer};

use super::{Event, Events, Leg, Payload, Stack};
use crate::config::Trunk;
use crate::time::{Moment, Time};

/// The absolute minimum, in seconds (clause 4).
const SHORTEST: u32 = 90;
/// The pause before a refresh is tried again.
const RETRY: Duration = Duration::from_secs(5);

#[derive(Debug)]
pub(super) struct SessionTimer {
    /// In seconds. Zero if there is no timer.
    interval: u32,
    minimum: u32,
    /// `None` until it has been negotiated.
    we_refresh: Option<bool>,
    peer_supports: bool,
    refresh_at: Option<Instant>,
    expires_at: Option<Instant>,
}

fn seconds(duration: Duration) -> u32 {
    u32::try_from(duration.as_secs()).unwrap_or(u32::MAX)
}

/// The seconds in Session-Expires or Min-SE, and whether the header makes the requester the refresher.
fn read(message: &Message<'_>, header: Header) -> Option<(u32, Option<bool>)> {
    let value = Parameterised::parse(message.header(header)?).ok()?;
    Some((
        value.value.parse().ok()?,
        value.param("refresher").map(|role| role.eq_ignore_ascii_case("uac")),
    ))
}

fn supports_timer(request: &Message<'_>) -> bool {
    request.has_token(Header::Supported, "timer") || request.has_token(Header::Require, "timer")
}

/// Sends 422 if an INVITE or UPDATE asks for too short an interval, and says whether it did (clause 9).
pub(crate) fn refuse_short_interval(
    id: ServerId,
    request: &Message<'_>,
    trunk: &Trunk,
    stack: &mut Stack,
) -> bool {
    let minimum = seconds(trunk.min_session_expires);
    let too_short = read(request, Header::SessionExpires)
        .is_some_and(|(interval, _)| interval < minimum)
        && supports_timer(request);
    if too_short {
        stack.respond(id, Status::SESSION_INTERVAL_TOO_SMALL, |writer| {
            _ = writer.header(Header::MinSe, minimum)
        });
    }
    too_short
}

impl SessionTimer {
    pub(super) fn new(trunk: &Trunk) -> Self {
        let (interval, minimum) =
            (seconds(trunk.session_expires), seconds(trunk.min_session_expires));
        Self {
            interval,
            minimum,
            we_refresh: trunk.can.caller_refreshes.then_some(true),
            peer_supports: false,
            refresh_at: None,
            expires_at: None,
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.refresh_at.into_iter().chain(self.expires_at).min()
    }

    /// Clause 7.1 and 7.4.
    pub(super) fn write_request(&self, writer: &mut Writer<'_>) {
        if self.interval > 0 {
            let refresher =
                self.we_refresh.map(|we| if we { ";refresher=uac" } else { ";refresher=uas" });
            writer.header(Header::SessionExpires, (self.interval.max(self.minimum), refresher));
        }
        if self.minimum > SHORTEST {
            writer.header(Header::MinSe, self.minimum);
        }
    }

    /// Clause 7.2. If the peer has no timer, the node refreshes on its own.
    pub(super) fn read_response(&mut self, response: &Message<'_>, now: Instant) {
        let (interval, requester_refreshes) = read(response, Header::SessionExpires)
            .map_or((self.interval, None), |(interval, role)| (interval.max(SHORTEST), role));
        (self.interval, self.we_refresh) = (interval, Some(requester_refreshes.unwrap_or(true)));
        self.restart(now);
    }

    /// Takes the minimum from a 422, and says whether another try can succeed (clause 7.3).
    pub(super) fn lengthen(&mut self, refusal: &Message<'_>) -> bool {
        let longer = read(refusal, Header::MinSe)
            .map(|(minimum, _)| minimum)
            .filter(|minimum| *minimum > self.interval);
        longer.inspect(|&minimum| (self.interval, self.minimum) = (minimum, minimum)).is_some()
    }

    /// Takes the final response to a re-INVITE or UPDATE.
    pub(super) fn refresh_concluded(&mut self, response: &Message<'_>, now: Instant) {
        match response.status() {
            Some(Status::SESSION_INTERVAL_TOO_SMALL) if self.lengthen(response) => {
                self.refresh_at = self.refresh_at.and(Some(now))
            }
            Some(status) if status.is_success() => self.read_response(response, now),
            status => {
                // Clause 10: the same refresh is not tried again and again.
                let is_passing =
                    status.is_some_and(|status| [401, 405, 407, 491, 501].contains(&status.0));
                let left = self
                    .expires_at
                    .filter(|_| !is_passing)
                    .map(|at| at.saturating_duration_since(now));
                if let Some(at) =
                    self.refresh_at.as_mut().filter(|at| **at <= now + TIMEOUT + RETRY)
                {
                    *at = now + RETRY.max(left.unwrap_or_default() / 2);
                }
            }
        }
    }

    /// Clause 9.
    pub(super) fn read_request(&mut self, request: &Message<'_>, trunk: &Trunk) {
        let asked = read(request, Header::SessionExpires);
        let floor = read(request, Header::MinSe)
            .map_or(0, |(minimum, _)| minimum)
            .max(seconds(trunk.min_session_expires));
        self.minimum = self.minimum.max(floor);
        self.interval = match (asked, seconds(trunk.session_expires)) {
            (None, 0) => 0,
            (None, own) => own.max(self.minimum),
            // A response may shorten the interval, and never lengthen it.
            (Some((asked, _)), 0) => asked.max(SHORTEST),
            (Some((asked, _)), own) => asked.min(own.max(self.minimum)).max(SHORTEST),
        };
        self.peer_supports = supports_timer(request);
        self.we_refresh = Some(
            !self.peer_supports
                || asked.is_some_and(|(_, requester_refreshes)| requester_refreshes == Some(false)),
        );
    }

    pub(super) fn write_response(&self, writer: &mut Writer<'_>) {
        if self.interval > 0 {
            let refresher =
                if self.we_refresh == Some(true) { ";refresher=uas" } else { ";refresher=uac" };
            writer.header(Header::SessionExpires, (self.interval, refresher));
            if self.peer_supports {
                writer.header(Header::Require, "timer");
            }
        }
    }

    /// Clause 10.
    pub(super) fn restart(&mut self, now: Instant) {
        let interval =
            Some(Duration::from_secs(self.interval.into())).filter(|interval| !interval.is_zero());
        self.refresh_at =
            interval.filter(|_| self.we_refresh == Some(true)).map(|interval| now + interval / 2);
        // The side that waits for the refresh gives up early, so that its BYE still passes.
        let margin = |interval: Duration| {
            if self.we_refresh == Some(true) { Duration::ZERO } else { TIMEOUT.min(interval / 3) }
        };
        self.expires_at = interval.map(|interval| now + interval - margin(interval));
    }
}

impl Leg {
    pub(super) fn check_session_timer(&mut self, stack: &mut Stack, events: &mut Events) {
        if self.timer.expires_at.take_if(|at| *at <= stack.now).is_some() {
            events
                .push(Event::Failed(Cause::RECOVERY_ON_TIMER_EXPIRY, "the session timer expired"));
        } else if self.timer.refresh_at.take_if(|at| *at <= stack.now).is_some() {
            let offer = self.local_description().filter(|_| self.can_offer());
            let is_sent = self.allows_update || offer.is_some();
            if self.allows_update {
                self.send_request(Method::Update, &Payload::default(), None, stack);
            } else if let Some(offer) = offer {
                self.offer(offer, true, stack);
            }
            // A success sets the timers anew.
            self.timer.refresh_at = Some(stack.now + if is_sent { TIMEOUT + RETRY } else { RETRY });
        }
    }
}

/// A session timer in a checkpoint.
#[derive(serde::Serialize, serde::Deserialize)]
pub(super) struct SavedTimer {
    interval_s: u32,
    minimum_s: u32,
    we_refresh: Option<bool>,
    peer_supports: bool,
    refresh_at: Option<Moment>,
    pub(super) expires_at: Option<Moment>,
}

impl SessionTimer {
    pub(super) fn save(&self, time: Time) -> SavedTimer {
        let [refresh_at, expires_at] =
            [self.refresh_at, self.expires_at].map(|at| at.map(|at| time.moment(at)));
        SavedTimer {
            interval_s: self.interval,
            minimum_s: self.minimum,
            we_refresh: self.we_refresh,
            peer_supports: self.peer_supports,
            refresh_at,
            expires_at,
        }
    }

    pub(super) fn restore(saved: &SavedTimer, time: Time) -> Self {
        let [refresh_at, expires_at] =
            [saved.refresh_at, saved.expires_at].map(|at| at.map(|at| time.at(at).instant));
        // The links need a moment to come up.
        let [refresh_at, expires_at] = [(refresh_at, RETRY / 5), (expires_at, RETRY)]
            .map(|(at, grace)| at.map(|at| at.max(time.instant + grace)));
        Self {
            interval: saved.interval_s,
            minimum: saved.minimum_s,
            we_refresh: saved.we_refresh,
            peer_supports: saved.peer_supports,
            refresh_at,
            expires_at,
        }
    }
}
