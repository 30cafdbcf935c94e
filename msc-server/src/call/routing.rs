//! Where a call goes: at first, and again when the HLR or a callee names another number.

use std::collections::VecDeque;

use isup::Cause;
use isup::parameter::RedirectingReason;
use links::LinkId;
use sip_i::sdp::Sdp;

use super::media::Nature;
use super::{Call, Establishment, Exchange, Media, Phase};
use crate::config::{Bearer, Category};
use crate::number::Number;
use crate::profile::{self, Portability, Release, Setup};
use crate::routing::{self, Attempt, Destination, Explanation, Plan, Query, Rank};
use crate::store::ReleasedBy;

/// No call makes more attempts, however it is redirected.
const MAX_TRIES: u16 = 64;

pub(super) fn plan(setup: &Setup, from: LinkId, is_located: bool, exchange: &mut Exchange) -> Plan {
    let query = Query {
        called: setup.routed_by(),
        calling: setup.calling.as_ref(),
        withheld: setup.withheld,
        from: Some(from),
        category: setup.category(),
        bearer: setup.bearer(),
        is_located: is_located || matches!(setup.portability, Portability::Ported(_)),
    };
    routing::plan(
        &query,
        &exchange.settings,
        &exchange.trunks,
        &mut exchange.stack.random,
        &mut Explanation(None),
    )
}

pub(super) fn rank(setup: &Setup, plan: &Plan, exchange: &Exchange) -> Rank {
    let is_railway_emergency = |attempt: &Attempt| {
        exchange.trunks.get(attempt.trunk).is_some_and(|trunk| {
            exchange.profile(&trunk.settings).is_railway_emergency(setup, &attempt.called)
        })
    };
    let is_highest = match &plan.destination {
        Destination::Trunks(attempts) => attempts.iter().any(is_railway_emergency),
        _ => false,
    };
    Rank {
        precedence: if is_highest { Some(0) } else { setup.precedence() },
        emergency: plan.emergency,
        priority: setup.category() == Category::Priority,
    }
}

impl Establishment {
    pub(super) fn new(setup: Setup) -> Self {
        Self {
            setup,
            attempt: None,
            retry: None,
            alternatives: VecDeque::new(),
            backward: VecDeque::new(),
            waiting: Vec::new(),
            answer: None,
            after_acm: None,
            alerted: false,
            has_rung: false,
            location: None,
            failure: None,
        }
    }
}

impl Call {
    /// Routes the call again, as one that has arrived on the trunk `from`.
    pub(super) fn reroute(&mut self, from: LinkId, is_located: bool, exchange: &mut Exchange) {
        let Phase::Establishing(establishment) = &mut self.phase else { return };
        if self.facts.tries >= MAX_TRIES {
            return self.fail(
                Release::local(
                    Cause::EXCHANGE_ROUTING_ERROR,
                    "the call has been redirected too often",
                ),
                ReleasedBy::Node,
                exchange,
            );
        }
        establishment.alerted = false;
        let plan = plan(&establishment.setup, from, is_located, exchange);
        self.follow(plan.destination, None, exchange);
    }

    /// `offer` is the caller's, if that has been read already.
    pub(super) fn follow(
        &mut self,
        destination: Destination,
        offer: Option<&Sdp>,
        exchange: &mut Exchange,
    ) {
        let media = if matches!(destination, Destination::Hlr(..)) {
            Ok(())
        } else {
            self.prepare_media(&destination, offer)
        };
        let Phase::Establishing(establishment) = &mut self.phase else { return };
        establishment.alternatives.clear();
        match (destination, media) {
            (Destination::Hlr(route, number), _) => self.interrogate(route, &number, exchange),
            (Destination::Nowhere(refusal), _) => {
                let announcement = refusal.route.and_then(|route| route.announcement);
                self.fail_with(
                    announcement,
                    Release::local(refusal.cause, refusal.reason),
                    ReleasedBy::Node,
                    exchange,
                );
            }
            (_, Err(release)) => self.release(release, ReleasedBy::Node, exchange),
            (Destination::Trunks(attempts), Ok(())) => {
                establishment.alternatives = attempts;
                self.try_next(None, exchange);
            }
            (Destination::Loopback(_), Ok(())) => match self.media.as_mut().and_then(Media::anchor)
            {
                Some(anchor) => {
                    anchor.loop_back();
                    self.answer_received(profile::connect(), exchange);
                }
                None => self.release(
                    Release::local(
                        Cause::SERVICE_NOT_IMPLEMENTED,
                        "a bypassed call cannot be looped back",
                    ),
                    ReleasedBy::Node,
                    exchange,
                ),
            },
        }
    }

    /// The first route that is known says how the media is handled.
    pub(super) fn prepare_media(
        &mut self,
        destination: &Destination,
        offer: Option<&Sdp>,
    ) -> Result<(), Release> {
        let (Phase::Establishing(establishment), None) = (&self.phase, &self.media) else {
            return Ok(());
        };
        let route = destination
            .route()
            .or(establishment.location.as_ref().map(|location| &location.route))
            .cloned();
        let nature = Nature::new(establishment.setup.bearer() == Bearer::Data, self.facts.rank);
        let kept = if offer.is_none() { self.legs.caller.remote_description() } else { None };
        self.media = offer
            .or(kept.as_ref())
            .map(|offer| Media::new(route, offer, &self.legs.caller, nature))
            .transpose()?;
        Ok(())
    }

    /// Forwards the call. Says whether it could be forwarded once more; if not, it has failed.
    pub(super) fn divert(
        &mut self,
        to: Number,
        reason: RedirectingReason,
        withheld: bool,
        exchange: &mut Exchange,
    ) -> bool {
        let Phase::Establishing(establishment) = &mut self.phase else { return false };
        if establishment.setup.divert(to.clone(), reason, withheld) {
            self.facts.rare().forwarded_to = Some(to);
            return true;
        }
        // TS 23.018 table 1: the caller learns why the call was to be forwarded.
        let cause = match reason {
            RedirectingReason::USER_BUSY => Cause::USER_BUSY,
            RedirectingReason::NO_REPLY => Cause::NO_ANSWER,
            RedirectingReason::NOT_REACHABLE => Cause::SUBSCRIBER_ABSENT,
            _ => Cause::CALL_REJECTED,
        };
        self.fail_early(Release::local(cause, "the call has been forwarded too often"), exchange);
        false
    }

    /// Fails a call that may have no media yet for an announcement.
    pub(super) fn fail_early(&mut self, release: Release, exchange: &mut Exchange) {
        // Media that cannot be had only means that the caller gets the cause and no announcement.
        let _ = self.prepare_media(&Destination::Trunks(VecDeque::new()), None);
        self.fail(release, ReleasedBy::Node, exchange);
    }

    /// Follows a 3xx. The new number is routed as if the trunk that named it had called it, so that it gains no rights.
    pub(super) fn redirect(
        &mut self,
        (number, portability): (Number, Portability),
        release: &Release,
        exchange: &mut Exchange,
    ) {
        let (Phase::Establishing(establishment), Some(from)) = (&mut self.phase, self.seized)
        else {
            return;
        };
        // The answer of a portability database names the same party.
        let is_same =
            number == establishment.setup.called || self.facts.routed.as_ref() == Some(&number);
        let reason = if establishment.alerted {
            RedirectingReason::DEFLECTION_DURING_ALERTING
        } else {
            RedirectingReason::DEFLECTION_IMMEDIATE
        };
        if is_same && portability == establishment.setup.portability {
            return self.attempt_failed(release.clone(), ReleasedBy::Node, exchange);
        }
        self.drop_callee(release, exchange);
        if (is_same || self.divert(number, reason, false, exchange))
            && let Phase::Establishing(establishment) = &mut self.phase
        {
            establishment.setup.portability = portability;
            self.reroute(from.link, false, exchange);
        }
    }
}
