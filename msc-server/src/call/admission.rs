//! A first INVITE: whether the node can act on it, and whether it has room for the call.

use std::borrow::Cow;
use std::time::Duration;

use isup::Cause;
use links::Flow;

use sip_i::sdp::Sdp;
use sip_i::transaction::ServerId;
use sip_i::{Header, Message, Status, Text, precondition};

use super::congestion::{NODE_RATE, OVERLOADED};
use super::media;
use super::record::Particulars;
use super::{Call, Checkpoint, Establishment, Exchange, Facts, Legs, Phase, Timer, Timers};

use crate::leg::{
    Body, BodyError, CallId, Leg, LegId, unsupported_extensions, write_accepted_bodies,
};
use crate::profile::{Release, Setup};
use crate::routing::{Administration, Heading};
use crate::store::ReleasedBy;

/// The caller's offer, with its text, and whether the INVITE had none so that this one is assumed.
type Offer<'m> = (Box<Sdp>, Cow<'m, [u8]>, bool);

impl Call {
    /// The call for a first INVITE. It has done nothing until it is [started](Self::start).
    pub(crate) fn new(
        id: CallId,
        flow: Flow,
        invite: (ServerId, &Message<'_>),
        exchange: &mut Exchange,
    ) -> Option<Self> {
        let trunk = exchange.trunks.get_mut(flow.link)?;
        trunk.legs += 1;
        let caller = Leg::incoming(
            LegId { call: id, number: 0 },
            trunk.settings.clone(),
            flow,
            invite,
            &mut exchange.stack,
        );
        exchange.count_attempt(flow.link);
        let facts = Facts {
            particulars: Default::default(),
            to_trunk: None,
            started: exchange.time(),
            answered: None,
        };
        Some(Self::of(Legs { caller, callee: None }, facts))
    }

    pub(super) fn of(legs: Legs, facts: Facts) -> Self {
        Self {
            id: legs.caller.id.call,
            legs,
            clearing: Vec::new(),
            phase: Phase::Arrived,
            media: None,
            facts,
            timers: Timers::default(),
            admitted: false,
            seized: None,
            checkpoint: Checkpoint::None,
            railway: None,
        }
    }

    pub(crate) fn start(&mut self, invite: &Message<'_>, exchange: &mut Exchange) {
        if let Err(release) = self.accept(invite, exchange) {
            self.release(release, ReleasedBy::Node, exchange);
        }
    }

    fn accept(&mut self, invite: &Message<'_>, exchange: &mut Exchange) -> Result<(), Release> {
        let (setup, (offer, text, is_assumed)) = self.screen(invite, exchange)?;
        let plan = super::routing::plan(&setup, self.legs.caller.flow().link, false, exchange);
        self.facts.rank = super::routing::rank(&setup, &plan, exchange);
        let is_beyond = |(_, audio)| precondition::is_beyond_segmented_qos(audio);
        // An emergency call is better off without its preconditions than refused.
        if !self.facts.rank.is_emergency() && media::audio(&offer).is_some_and(is_beyond) {
            return Err(Release::refusal(
                Cause::RESOURCE_UNAVAILABLE,
                Status::PRECONDITION_FAILURE,
                "the offer has a mandatory precondition other than segmented QoS",
            ));
        }
        self.admit(exchange)?;
        self.legs.caller.proceed(invite, (&text, is_assumed), &mut exchange.stack);
        // RFC 3261 13.3.1.
        if let Some(seconds) = invite.header(Header::Expires).and_then(|it| it.parse::<u32>().ok())
        {
            self.timers.start(Timer::Expires, exchange.now() + Duration::from_secs(seconds.into()));
        }
        self.phase = Phase::Establishing(Box::new(Establishment::new(setup)));
        self.follow(plan.destination, Some(&offer), exchange);
        self.legs.caller.keep_remote_description(*offer);
        Ok(())
    }

    /// Reads the INVITE, and refuses one that the node cannot act on.
    fn screen<'m>(
        &mut self,
        invite: &Message<'m>,
        exchange: &mut Exchange,
    ) -> Result<(Setup, Offer<'m>), Release> {
        let trunk = self.legs.caller.trunk.clone();
        let mut body = Body::read(invite, &trunk);
        let is_data = body.isup.is_none() && body.offers_data();
        let profile = exchange.profile(&trunk).at(self.legs.caller.address());
        let setup = profile.read_setup(invite, body.isup.take(), is_data);
        if let Ok(setup) = &setup {
            self.facts.particulars = Particulars::of(setup);
            let manner = profile.manner_towards_caller(invite, setup, body.is_itu);
            self.legs.caller.set_manner(manner, &mut exchange.stack);
            self.legs.caller.undress(&mut body, true);
        }
        if let Some(extensions) = unsupported_extensions(invite) {
            let release = Release::refusal(
                Cause::INTERWORKING,
                Status::BAD_EXTENSION,
                "the INVITE requires an extension that the node lacks",
            );
            return Err(
                release.with_headers(|writer| _ = writer.header(Header::Unsupported, &extensions))
            );
        }
        if let Some(error) = body.error {
            let release = Release::refusal(error.cause(), error.status(), error.to_string());
            return Err(if matches!(error, BodyError::Unsupported) {
                release.with_headers(|writer| write_accepted_bodies(writer, &trunk))
            } else {
                release
            });
        }
        if !accepts_sdp(invite) {
            return Err(Release::refusal(
                Cause::SERVICE_NOT_IMPLEMENTED,
                Status::NOT_ACCEPTABLE,
                "the INVITE does not accept SDP",
            ));
        }
        let mut setup = setup?;
        if !setup.count_hop() {
            return Err(Release::refusal(
                Cause::EXCHANGE_ROUTING_ERROR,
                Status::TOO_MANY_HOPS,
                "the hop counter or Max-Forwards has run out",
            ));
        }
        let offer = match body.sdp {
            Some((offer, text)) => (offer, text, false),
            None if trunk.can.late_offers => {
                let offer = media::assumed_offer(&trunk, self.legs.caller.address())
                    .ok_or_else(|| media::incompatible("the trunk has no codec to offer"))?;
                let text = offer.to_text().into_bytes().into();
                (Box::new(offer), text, true)
            }
            None => return Err(media::incompatible("the INVITE has no SDP offer")),
        };
        Ok((setup, offer))
    }

    fn admit(&mut self, exchange: &mut Exchange) -> Result<(), Release> {
        let (node, now, rank, flow) =
            (&exchange.settings.node, exchange.now(), self.facts.rank, self.legs.caller.flow());
        let congestion =
            |reason| Err(Release::local(Cause::SWITCHING_EQUIPMENT_CONGESTION, reason));
        if exchange.administration != Administration::Open {
            return Err(Release::local(Cause::NO_CIRCUIT_AVAILABLE, "the node is blocked"));
        }
        if !rank.goes_first() && !exchange.overload.admit(flow.link, node.max_queue_delay, now) {
            return congestion(OVERLOADED);
        }
        if !rank.is_emergency() && exchange.totals.in_progress >= node.max_calls as usize {
            return congestion("the node has reached max_calls");
        }
        if !rank.is_emergency() && exchange.journal.refuses_calls {
            return Err(Release::local(Cause::TEMPORARY_FAILURE, "checkpoints cannot be written"));
        }
        if let Some(trunk) = exchange.trunks.get_mut(flow.link) {
            let victim = trunk.admit((self.id, rank), Heading::Incoming, flow, now).map_err(
                |unavailable| {
                    if unavailable.cause == Cause::SWITCHING_EQUIPMENT_CONGESTION {
                        exchange.overload.limited(flow.link);
                    }
                    Release::local(unavailable.cause, unavailable.reason)
                },
            )?;
            if let Some(victim) = victim {
                // Its place on the outgoing trunk is as good as free, so no second call need go.
                exchange.trunks.iter_mut().for_each(|(_, trunk)| trunk.evict(victim));
                exchange.preempted.push(victim);
            }
        }
        self.admitted = true;
        exchange.totals.in_progress += 1;
        // Last, so that a trunk that floods the node uses up its own rate and not everyone's.
        let has_room = rank.is_emergency()
            || if rank.goes_first() || exchange.overload.is_modest(flow.link) {
                exchange.rate.admit_ahead(node.max_call_rate, now)
            } else {
                exchange.rate.admit(node.max_call_rate, now)
            };
        if !has_room {
            exchange.overload.limited(flow.link);
            return congestion(NODE_RATE);
        }
        Ok(())
    }
}

/// RFC 3261 20.1: with no Accept, SDP is accepted.
fn accepts_sdp(invite: &Message<'_>) -> bool {
    let covers_sdp = |range: &str| {
        let range = range.split(';').next().unwrap_or_default().trim();
        ["application/sdp", "application/*", "*/*", "multipart/mixed", "application/isup"]
            .iter()
            .any(|known| range.eq_ignore_ascii_case(known))
    };
    invite.header(Header::Accept).is_none() || invite.values(Header::Accept).any(covers_sdp)
}
