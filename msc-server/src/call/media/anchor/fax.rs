//! T.38 through a gateway. The two ends negotiate it with each other, and the gateway relays their packets unread.

use std::net::SocketAddr;

use rand::Rng;
use sip_i::Status;
use sip_i::sdp::{Media, Sdp};

use super::super::audio;
use super::side::layout;
use super::{Anchor, Exchange, Legs, Role};
use crate::config;
use crate::gateway::{Bearer, Stream};

#[derive(Default)]
pub(super) struct Fax {
    /// Where the peers take T.38, once both have agreed to it.
    pub(super) addresses: Option<[SocketAddr; 2]>,
    offer: Option<Offer>,
}

struct Offer {
    from: Role,
    sdp: Sdp,
    stage: Stage,
}

enum Stage {
    Waiting,
    Relayed,
    /// With the other peer's stream, which the answer repeats once the gateway has made the change.
    Accepted(Media),
}

/// The T.38 stream of a description that has no audio, with its place and address.
fn image(sdp: &Sdp) -> Option<(usize, &Media, SocketAddr)> {
    let is_t38 = |media: &Media| {
        media.kind == "image" && media.port != 0 && media.protocol.eq_ignore_ascii_case("udptl")
    };
    let (place, media) = sdp
        .media
        .iter()
        .enumerate()
        .find(|(_, media)| is_t38(media))
        .filter(|_| audio(sdp).is_none())?;
    Some((
        place,
        media,
        SocketAddr::new(
            sdp.connection_of(media)?.ip().filter(|ip| !ip.is_unspecified())?,
            media.port,
        ),
    ))
}

impl Fax {
    pub(super) fn between(addresses: [SocketAddr; 2]) -> Self {
        Self { addresses: Some(addresses), offer: None }
    }
}

impl Anchor {
    /// Takes an offer that concerns T.38, and says whether it did. A usable one for audio ends the fax on both sides.
    pub(super) fn fax_offered(
        &mut self,
        role: Role,
        offer: &Sdp,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) -> bool {
        let (other, is_fax) = (self.side(role.other()), image(offer).is_some());
        let can_relay = self.is_connected
            && self.has_callee
            && self.seized_gateway().is_some_and(|choice| choice.settings.t38);
        let is_busy = self.fax.as_ref().is_some_and(|fax| fax.offer.is_some())
            || is_fax && (other.received.is_some() || other.sent.is_some());
        if is_busy {
            if let Some(leg) = legs.get_mut(role) {
                leg.refuse_offer(Status::REQUEST_PENDING, &mut exchange.stack);
            }
        } else if is_fax && can_relay {
            self.fax.get_or_insert_default().offer =
                Some(Offer { from: role, sdp: offer.clone(), stage: Stage::Waiting });
        } else if self.fax.is_some() && !self.can_carry(role, offer) {
            self.refuse(role, Status::NOT_ACCEPTABLE_HERE, legs, exchange);
        } else {
            self.side_mut(role.other()).needs_offer |= self.fax.take().is_some();
            return false;
        }
        true
    }

    fn can_carry(&self, role: Role, offer: &Sdp) -> bool {
        let side = self.side(role);
        side.read(offer).ok().zip(self.seized_gateway()).is_some_and(|((_, codecs, _), choice)| {
            side.policy(&choice.settings.abilities).usable(&codecs).selected().is_some()
        })
    }

    /// Takes the outcome of an offer while the call has T.38 or is asked for it. `None` is a refusal.
    pub(super) fn fax_answered(
        &mut self,
        role: Role,
        answer: Option<&Sdp>,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) {
        let Some(fax) = self.fax.as_deref_mut() else { return };
        // Anything else is the answer to a session refresh.
        let Some(offer) = fax
            .offer
            .as_mut()
            .filter(|offer| offer.from != role && matches!(offer.stage, Stage::Relayed))
        else {
            return;
        };
        if let Some(((_, stream, far), (_, _, near))) =
            answer.and_then(image).zip(image(&offer.sdp))
        {
            fax.addresses = Some(if role == Role::Caller { [far, near] } else { [near, far] });
            offer.stage = Stage::Accepted(stream.clone());
            return;
        }
        fax.offer = None;
        self.fax.take_if(|fax| fax.addresses.is_none());
        // An answer that refuses the stream has still ended that side's audio.
        self.side_mut(role).needs_offer |= answer.is_some();
        legs.get_mut(role.other())
            .into_iter()
            .for_each(|leg| leg.refuse_offer(Status::NOT_ACCEPTABLE_HERE, &mut exchange.stack));
    }

    pub(super) fn advance_fax(
        &mut self,
        settings: &config::Gateway,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) {
        let Some(mut fax) = self.fax.take() else { return };
        if let Some(addresses) = fax.addresses {
            let as_fax = |role: Role| {
                Some(Stream {
                    remote: Some(addresses[role as usize]),
                    sends: true,
                    receives: true,
                    is_fax: true,
                    detects_dtmf: false,
                    ..self.stream(role, None, settings)?
                })
            };
            let bearer = Bearer {
                streams: Role::BOTH.map(as_fax),
                isolated: false,
                emergency: self.nature.emergency,
            };
            let now = exchange.now();
            self.is_settled = self
                .gateway_id()
                .and_then(|id| exchange.gateways.get_mut(id))
                .is_some_and(|gateway| gateway.apply(self.call, &bearer, now));
        }
        if let Some(Offer { from, sdp, stage }) = &mut fax.offer
            && let Some((place, offered, _)) = image(sdp)
        {
            match stage {
                Stage::Waiting => {
                    if let Some(leg) = legs.get_mut(from.other()).filter(|leg| leg.can_offer()) {
                        leg.offer(
                            self.describe_fax(from.other(), offered, exchange),
                            true,
                            &mut exchange.stack,
                        );
                        *stage = Stage::Relayed;
                    }
                }
                Stage::Accepted(answered) if self.is_settled => {
                    self.side_mut(*from).layout = layout(sdp, place);
                    if let Some(leg) = legs.get_mut(*from) {
                        leg.answer(
                            self.describe_fax(*from, answered, exchange),
                            &mut exchange.stack,
                        );
                    }
                    fax.offer = None;
                }
                _ => {}
            }
        }
        self.fax = Some(fax);
    }

    /// One peer's T.38 stream for the other, at the address of that one's termination.
    fn describe_fax(&self, role: Role, source: &Media, exchange: &mut Exchange) -> Sdp {
        let side = self.side(role);
        let mut stream = Media::new(
            "image",
            side.local.map_or(0, |local| local.port()),
            source.protocol.clone(),
        );
        stream.formats.clone_from(&source.formats);
        stream.attributes.clone_from(&source.attributes);
        stream
            .attributes
            .retain(|name, _| name.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("T38")));
        side.session(stream, self.uses_ipv6(role), exchange.stack.random.random())
    }
}
