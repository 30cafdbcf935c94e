//! The bearer of a call: passed by, or anchored in a gateway.

mod anchor;
mod bypass;
mod checkpoint;

use std::sync::Arc;

use isup::Cause;
use oobtc::{Codec, CodecList};
use sip_i::Status;
use sip_i::sdp::{self, Sdp};

use super::{Exchange, Legs};
use crate::config::{MediaMode, Route, Trunk};
use crate::gateway::Choice;
use crate::leg::{Event, Leg};
use crate::profile::Release;
use crate::routing::Rank;
pub(super) use anchor::Anchor;
use bypass::Bypass;
pub(super) use checkpoint::SavedMedia;

/// How often the node repeats an offer of its own that meets glare.
const MAX_GLARE: u8 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Role {
    Caller,
    Callee,
}

impl Role {
    pub(super) const BOTH: [Self; 2] = [Self::Caller, Self::Callee];

    pub(super) fn other(self) -> Self {
        if self == Self::Caller { Self::Callee } else { Self::Caller }
    }
}

/// What sets a call's bearer apart.
#[derive(Clone, Copy, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct Nature {
    is_data: bool,
    emergency: bool,
    /// Its media is marked VOICE-ADMIT (ATIS-1000063 5.6.2, TS 103 389 annex B).
    is_admitted: bool,
}

impl Nature {
    pub(super) fn new(is_data: bool, rank: Rank) -> Self {
        Self {
            is_data,
            emergency: rank.is_emergency(),
            is_admitted: rank.priority || rank.precedence == Some(0),
        }
    }
}

pub(super) enum Media {
    Bypass(Bypass),
    Anchored(Box<Anchor>),
}

/// Calls a method that both kinds have.
macro_rules! either {
    ($media:expr, $kind:ident => $call:expr) => {
        match $media {
            Media::Bypass($kind) => $call,
            Media::Anchored($kind) => $call,
        }
    };
}

/// The stream that the call is about, with its place.
pub(super) fn audio(sdp: &Sdp) -> Option<(usize, &sdp::Media)> {
    sdp.media.iter().enumerate().find(|(_, media)| media.kind == "audio" && media.port != 0)
}

/// Whether an offer is one that any peer can take (ATIS-1000063 5.5.3).
pub(super) fn has_fallback(offer: &Sdp) -> bool {
    audio(offer).map(|(_, audio)| CodecList::read(audio)).is_none_or(|codecs| {
        codecs.is_data() || codecs.speech.iter().any(|codec| codec.encoding.is_pcm())
    })
}

/// The offer that stands in for a caller who has made none: its trunk's codecs, with the address still to come.
pub(super) fn assumed_offer(trunk: &Trunk, local: std::net::SocketAddr) -> Option<Sdp> {
    let g711 = if trunk.can.narrowband_fallback { ["PCMU", "PCMA"] } else { ["PCMA", "PCMU"] };
    let capabilities = if trunk.codecs.is_empty() {
        g711.iter().flat_map(|name| name.parse()).collect()
    } else {
        trunk.codecs.clone()
    };
    let mut codecs = oobtc::Abilities::new(capabilities, None).own_offer();
    codecs.selected()?;
    oobtc::Numbering::default().assign(&mut codecs, None);
    let mut offer = Sdp::new(sdp::Origin {
        username: "-".into(),
        session_id: "1".into(),
        version: 1,
        address: local.ip().into(),
    });
    offer.connection = Some(sdp::Address::unspecified(local.is_ipv6()));
    let mut audio = sdp::Media::new("audio", 9, "RTP/AVP");
    codecs.write(&mut audio);
    offer.media.push(audio);
    Some(offer)
}

pub(super) fn incompatible(reason: impl Into<std::borrow::Cow<'static, str>>) -> Release {
    Release::refusal(Cause::BEARER_CAPABILITY_NOT_IMPLEMENTED, Status::NOT_ACCEPTABLE_HERE, reason)
}

impl Media {
    /// The media for the caller's offer. Without a route, it is anchored, so that an announcement can say why.
    pub(super) fn new(
        route: Option<Arc<Route>>,
        offer: &Sdp,
        caller: &Leg,
        mut nature: Nature,
    ) -> Result<Self, Release> {
        nature.is_data |= audio(offer).is_some_and(|(_, audio)| {
            CodecList::starts_with_data(audio) && CodecList::read(audio).speech.len() == 1
        });
        Ok(match route {
            Some(route) if route.media == MediaMode::Bypass => {
                Self::Bypass(Bypass::new(offer, caller, nature))
            }
            route => Self::Anchored(Box::new(Anchor::new(route, offer, caller, nature)?)),
        })
    }

    pub(super) fn anchor(&mut self) -> Option<&mut Anchor> {
        if let Self::Anchored(anchor) = self { Some(anchor) } else { None }
    }

    pub(super) fn gateway(&self) -> Option<&Choice> {
        if let Self::Anchored(anchor) = self { anchor.seized_gateway() } else { None }
    }

    /// A gateway can be put in until the caller has its answer, and is never taken out (TS 23.231 4.4.5).
    pub(super) fn begin_attempt(&mut self, route: &Arc<Route>, trunk: &Arc<Trunk>, caller: &Leg) {
        if let Self::Bypass(bypass) = self
            && route.media == MediaMode::Anchor
            && caller.owes_first_answer()
            && let Some(Ok(anchor)) = caller
                .remote_description()
                .map(|offer| Anchor::new(Some(route.clone()), &offer, caller, bypass.nature))
        {
            *self = Self::Anchored(Box::new(anchor));
        }
        match self {
            Self::Bypass(bypass) => bypass.begin_attempt(trunk),
            Self::Anchored(anchor) => anchor.begin_attempt(route, trunk),
        }
    }

    pub(super) fn end_attempt(&mut self, legs: &mut Legs, exchange: &mut Exchange) {
        match self {
            Self::Bypass(bypass) => bypass.end_attempt(legs, exchange),
            Self::Anchored(anchor) => anchor.end_attempt(),
        }
    }

    /// Takes an offer, an answer or a refusal from a leg.
    pub(super) fn leg_event(
        &mut self,
        role: Role,
        event: Event,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) -> Result<(), Release> {
        match event {
            Event::Offer(offer) => {
                either!(self, media => media.offer_received(role, &offer, legs, exchange))
            }
            Event::Answer(answer) => {
                either!(self, media => media.answer_received(role, *answer, legs, exchange))?
            }
            Event::OfferRefused(status) => {
                either!(self, media => media.offer_refused(role, status, legs, exchange))?
            }
            Event::Forked => either!(self, media => media.offer_again(role)),
            _ => {}
        }
        Ok(())
    }

    pub(super) fn advance(
        &mut self,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) -> Result<(), Release> {
        match self {
            Self::Bypass(bypass) => bypass.advance(legs, exchange),
            Self::Anchored(anchor) => return anchor.advance(legs, exchange),
        }
        Ok(())
    }

    /// The offer for the outgoing INVITE, or `None` while that must wait.
    pub(super) fn first_offer(
        &mut self,
        legs: &Legs,
        exchange: &mut Exchange,
    ) -> Result<Option<Sdp>, Release> {
        match self {
            Self::Bypass(bypass) => bypass.first_offer(legs).map(Some),
            Self::Anchored(anchor) => Ok(anchor.first_offer(exchange)),
        }
    }

    /// The answer to the incoming INVITE, if it is known and has not gone yet. It must then be sent.
    pub(super) fn first_answer(&mut self, legs: &Legs, exchange: &mut Exchange) -> Option<Sdp> {
        match self {
            _ if !legs.caller.owes_first_answer() => None,
            Self::Bypass(bypass) => bypass.first_answer(legs),
            Self::Anchored(anchor) => anchor.first_answer(legs.caller.owes_first_offer(), exchange),
        }
    }

    /// Through-connects in both directions.
    pub(super) fn connect(&mut self) {
        if let Self::Anchored(anchor) = self {
            anchor.connect();
        }
    }

    /// Whether the gateway has done all that the call has asked of it.
    pub(super) fn is_settled(&self) -> bool {
        if let Self::Anchored(anchor) = self { anchor.is_settled() } else { true }
    }

    pub(super) fn caller_has_preconditions(&self) -> bool {
        either!(self, media => media.caller_has_preconditions())
    }

    pub(super) fn caller_is_ready(&self) -> bool {
        either!(self, media => media.caller_is_ready())
    }

    pub(super) fn has_offer_for(&self, role: Role) -> bool {
        either!(self, media => media.has_offer_for(role))
    }

    pub(super) fn codec(&self, role: Role) -> Option<&Codec> {
        match self {
            Self::Bypass(bypass) => bypass.selected.as_ref(),
            Self::Anchored(anchor) => anchor.codec(role),
        }
    }

    pub(super) fn is_transcoding(&self) -> bool {
        self.codec(Role::Caller)
            .zip(self.codec(Role::Callee))
            .is_some_and(|(one, other)| !one.matches(other))
    }

    pub(super) fn mode(&self) -> MediaMode {
        if matches!(self, Self::Bypass(_)) { MediaMode::Bypass } else { MediaMode::Anchor }
    }

    /// The codecs that both descriptions of the incoming leg have, apart from the selected one.
    pub(super) fn available(&self, legs: &Legs) -> Vec<String> {
        let list = |sdp: Option<Sdp>| {
            sdp.and_then(|sdp| audio(&sdp).map(|(_, audio)| CodecList::read(audio)))
                .unwrap_or_default()
        };
        let (local, remote) =
            (list(legs.caller.local_description()), list(legs.caller.remote_description()));
        let is_other = |codec: &&Codec| {
            remote.find(codec).is_some()
                && self.codec(Role::Caller).is_none_or(|selected| !selected.matches(codec))
        };
        local.speech.iter().filter(is_other).map(|codec| codec.name().into()).collect()
    }

    pub(super) fn codec_reason(&self) -> String {
        let reason = either!(self, media => media.reason);
        match (self.codec(Role::Caller), self.codec(Role::Callee)) {
            (Some(one), Some(other)) if self.is_transcoding() => {
                format!(
                    "{reason}; the caller has {one} and the callee {other}, with no codec that both would take"
                )
            }
            (Some(codec), Some(_)) => format!("{reason}; {codec} needs no transcoder here"),
            _ => reason.into(),
        }
    }

    pub(super) fn gateway_reason(&self) -> String {
        match self {
            Self::Bypass(_) => "the route bypasses the gateways".into(),
            Self::Anchored(anchor) => anchor.gateway_reason(),
        }
    }
}

/// Why a codec was chosen, by who answered and how.
fn answer_reason(answerer: Role, oobtc: bool) -> &'static str {
    match (answerer, oobtc) {
        (Role::Callee, true) => "the callee's side selected it by OoBTC",
        (Role::Callee, false) => "it is the first offered codec that the callee accepted",
        (Role::Caller, true) => "the caller's side selected it by OoBTC, in a later offer",
        (Role::Caller, false) => "it is the first codec of a later offer that the caller accepted",
    }
}
