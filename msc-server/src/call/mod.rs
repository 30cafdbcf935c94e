//! A call between an incoming and an outgoing leg, in terms of ISUP and SDP.
//!
//! An event only changes the call's state. [`Call::advance`] then looks at that state and sends whatever has
//! become possible, so the order in which legs and gateways answer needs no cases of its own.

mod admission;
mod attempts;
mod backward;
mod checkpoint;
mod congestion;
mod exchange;
mod in_call;
mod inspect;
mod location;
mod media;
mod railway;
mod record;
mod release;
mod routing;
mod signalling;
mod timers;

use std::collections::VecDeque;

use links::{Flow, LinkId};

use crate::leg::{CallId, Leg};

use crate::profile::{Progress, Release, Retry, Setup};
use crate::routing::Attempt;
use crate::store::ReleasedBy;
use crate::{Time, gateway};
pub(crate) use checkpoint::Checkpoint;
pub(crate) use exchange::{Exchange, Totals};
use location::Location;
use media::Media;
pub(crate) use media::Role;
use record::Facts;
pub(crate) use signalling::Input;
use timers::{Timer, Timers};

pub(crate) struct Call {
    pub(crate) id: CallId,
    legs: Legs,
    /// Outgoing legs that were given up and have not ended yet.
    clearing: Vec<Leg>,
    phase: Phase,
    media: Option<Media>,
    facts: Facts,
    timers: Timers,
    /// Whether the call counts against the limits of the node and of its incoming trunk.
    admitted: bool,
    /// The peer of the outgoing trunk that it counts against.
    seized: Option<Flow>,
    pub(crate) checkpoint: Checkpoint,
    railway: Option<Box<railway::Railway>>,
}

struct Legs {
    caller: Leg,
    callee: Option<Leg>,
}

enum Phase {
    /// The INVITE has not been accepted yet.
    Arrived,
    Establishing(Box<Establishment>),
    Connected,
    /// With how it ended, until the gateway's statistics have come and the record is written.
    Releasing(Option<Box<Ending>>),
}

/// What only a call that has not been answered needs.
struct Establishment {
    setup: Setup,
    attempt: Option<Attempt>,
    alternatives: VecDeque<Attempt>,
    /// What the attempt that is a retry does differently.
    retry: Option<Retry>,
    /// What waits for the caller's leg, the gateway or the preconditions.
    backward: VecDeque<Progress>,
    /// End-to-end messages that wait for the callee's early dialog, or for the answer to reach the caller.
    waiting: Vec<(Role, isup::Message)>,
    /// The ANM or CON, from when the callee answers.
    answer: Option<isup::Message>,
    /// Whether the last progress was alerting, and in band, from the first ACM on.
    after_acm: Option<(bool, bool)>,
    /// The caller has been told that the callee rings.
    alerted: bool,
    /// So it has, of this or an earlier callee.
    has_rung: bool,
    /// What the HLR is being asked, or has said.
    location: Option<Box<Location>>,
    /// The call has failed, and ends when the caller has heard the announcement.
    failure: Option<(Release, ReleasedBy)>,
}

struct Ending {
    release: Release,
    by: ReleasedBy,
    at: Time,
}

impl Legs {
    fn get(&self, role: Role) -> Option<&Leg> {
        if role == Role::Caller { Some(&self.caller) } else { self.callee.as_ref() }
    }

    fn get_mut(&mut self, role: Role) -> Option<&mut Leg> {
        if role == Role::Caller { Some(&mut self.caller) } else { self.callee.as_mut() }
    }

    fn iter(&self) -> impl Iterator<Item = &Leg> {
        [&self.caller].into_iter().chain(&self.callee)
    }

    /// For a call that is answered, and may now stay in memory for hours.
    fn compact(&mut self) {
        self.caller.forget_reading();
        if let Some(callee) = &mut self.callee {
            callee.forget_reading();
            self.caller.share_descriptions(callee);
        }
    }
}

impl Call {
    /// Does all that the call's state allows. It follows every event.
    pub(crate) fn advance(&mut self, exchange: &mut Exchange) {
        // A failure may bring the next attempt or an announcement, and either has first steps to take.
        while let Err(release) = self.step(exchange) {
            self.media_failed(release, exchange);
        }
        self.advance_railway(exchange);
        for role in Role::BOTH {
            let offer_is_coming =
                self.media.as_ref().is_some_and(|media| media.has_offer_for(role));
            if let Some(leg) = self.legs.get_mut(role) {
                leg.send_prack(offer_is_coming, &mut exchange.stack);
                leg.send_identity(&mut exchange.stack);
            }
        }
        for leg in self.clearing.extract_if(.., |leg| leg.has_ended()) {
            release::forget(&leg, exchange);
        }
    }

    fn step(&mut self, exchange: &mut Exchange) -> Result<(), Release> {
        // The call has no destination for its media to follow, or its place is not free yet.
        if self.is_interrogating() || !exchange.preempted.is_empty() {
            return Ok(());
        }
        let Some(media) =
            self.media.as_mut().filter(|_| !matches!(self.phase, Phase::Releasing(_)))
        else {
            return Ok(());
        };
        media.advance(&mut self.legs, exchange)?;
        let Phase::Establishing(establishment) = &mut self.phase else { return Ok(()) };
        let waiting = std::mem::take(&mut establishment.waiting);
        let outcome = self.invite(exchange).and_then(|()| self.send_backward(exchange));
        self.send_waiting(waiting, exchange);
        outcome
    }

    pub(crate) fn gateway_event(
        &mut self,
        gateway: LinkId,
        event: gateway::Event,
        exchange: &mut Exchange,
    ) {
        // Others are gateways that failed the call earlier, and are clearing up.
        let Some(anchor) = self
            .media
            .as_mut()
            .and_then(Media::anchor)
            .filter(|anchor| anchor.gateway_id() == Some(gateway))
        else {
            return;
        };
        match event {
            gateway::Event::Released(statistics) => self.write_final_record(*statistics, exchange),
            _ if matches!(self.phase, Phase::Releasing(_)) => {}
            gateway::Event::Applied => {}
            gateway::Event::NotSeized(fault) => anchor.try_another_gateway(fault, exchange),
            gateway::Event::Failed(fault) => self.release(
                Release::local(isup::Cause::TEMPORARY_FAILURE, fault),
                ReleasedBy::Node,
                exchange,
            ),
            gateway::Event::Ending(delay) => {
                self.timers.start(Timer::TerminationEnds, exchange.now() + delay)
            }
            gateway::Event::SignalEnded => self.announcement_ended(exchange),
            gateway::Event::Digit(place, key) => {
                anchor.relay_digit(Role::BOTH[place], key, exchange)
            }
        }
    }

    pub(crate) fn is_connected(&self) -> bool {
        matches!(self.phase, Phase::Connected)
    }

    pub(crate) fn is_releasing(&self) -> bool {
        matches!(self.phase, Phase::Releasing(_))
    }

    /// Whether the call is on this trunk or in this gateway.
    pub(crate) fn holds(&self, link: LinkId) -> bool {
        self.legs.iter().map(Leg::flow).chain(self.seized).any(|flow| flow.link == link)
            || self
                .media
                .as_ref()
                .and_then(Media::gateway)
                .is_some_and(|gateway| gateway.id == link)
    }

    /// The same, or whether it has tried the trunk and is still clearing there.
    pub(crate) fn uses(&self, link: LinkId) -> bool {
        self.holds(link) || self.clearing.iter().any(|leg| leg.flow().link == link)
    }

    /// Whether nothing is left of the call, so that it can be [dropped](Self::dispose).
    pub(crate) fn is_finished(&self) -> bool {
        matches!(self.phase, Phase::Releasing(None))
            && self.clearing.is_empty()
            && !self.owes_confirmation()
            && self.legs.iter().all(Leg::has_ended)
    }
}
