//! Choosing a gateway (TS 23.231 4.4), and keeping its context in step with the call.

use std::sync::Arc;

use isup::Cause;
use links::LinkId;
use oobtc::{CodecList, GatewayIds};
use sip_i::sdp::Direction;

use super::side::{Purpose, Received, Stage};
use super::{Anchor, Exchange, Legs, Role, incompatible};
use crate::config::{self, Announcement, EarlyMedia, Package, Selection, Tone};
use crate::gateway::{Bearer, Choice, Play, Stream};
use crate::leg::Leg;
use crate::profile::Release;

/// The most gateways that a deferred offer proposes.
const MAX_PROPOSED: usize = 8;
/// RFC 5865.
const VOICE_ADMIT: u8 = 44;

impl Anchor {
    pub(in crate::call) fn gateway_id(&self) -> Option<LinkId> {
        self.seized_gateway().map(|choice| choice.id)
    }

    pub(in crate::call::media) fn seized_gateway(&self) -> Option<&Choice> {
        self.gateway.as_ref().filter(|_| self.is_seized)
    }

    /// Whether the choice waits for the callee's answer.
    pub(super) fn defers(&self) -> bool {
        let callee = self.side(Role::Callee);
        self.selection == Selection::Deferred
            && !self.is_seized
            && self.has_callee
            && callee.can.preconditions
            && callee.agreed.is_none()
    }

    pub(super) fn choose_gateway(
        &mut self,
        exchange: &mut Exchange,
    ) -> Result<Arc<config::Gateway>, Release> {
        if let Some(choice) = &self.gateway {
            return Ok(choice.settings.clone());
        }
        self.is_planned = false;
        let mut search = self.search.take().unwrap_or_default();
        let is_allowed = |gateway: &config::Gateway| {
            self.route.as_ref().is_none_or(|route| route.allows_gateway(&gateway.name))
        };
        let cost = |id, gateway: &config::Gateway| {
            self.cost(gateway).filter(|_| is_allowed(gateway) && !search.failed.contains(&id))
        };
        let unnamed = GatewayIds::default();
        let named = if self.selection == Selection::Local { &unnamed } else { &search.named };
        let ranked =
            exchange.gateways.rank(named, self.nature.emergency, &mut exchange.stack.random, cost);
        let Some(best) = ranked.first().cloned() else {
            let any_fits = exchange.gateways.iter().any(|(_, gateway)| {
                is_allowed(&gateway.settings) && self.cost(&gateway.settings).is_some()
            });
            let release = match search.last_fault.clone() {
                Some(fault) => Release::local(Cause::RESOURCE_UNAVAILABLE, fault),
                None if any_fits => Release::local(
                    Cause::RESOURCE_UNAVAILABLE,
                    "no gateway for the call is in service and has room",
                ),
                None => {
                    incompatible("no gateway can join the offered codecs to the outgoing trunk's")
                }
            };
            self.search = Some(search);
            return Err(release);
        };
        search.proposed = GatewayIds(
            ranked
                .iter()
                .take(MAX_PROPOSED)
                .map(|choice| choice.settings.name.as_str().into())
                .collect(),
        );
        self.search = Some(search);
        Ok(self.gateway.insert(best).settings.clone())
    }

    /// How far from the best codec a gateway would take the call, or `None` if it cannot carry it.
    fn cost(&self, gateway: &config::Gateway) -> Option<usize> {
        let (caller, callee, abilities) =
            (self.side(Role::Caller), self.side(Role::Callee), &gateway.abilities);
        let offered =
            self.first_received().map(|received| &received.codecs).or(caller.agreed.as_ref())?;
        let usable = caller.policy(abilities).usable(offered);
        let onward = match &callee.agreed {
            _ if !self.has_callee => {
                return (usable.speech.iter().any(|codec| abilities.converts(codec))
                    && (self.is_looped || self.play?.signal(gateway).is_some()))
                .then_some(0);
            }
            Some(agreed) => caller
                .policy(abilities)
                .answer(&usable, Some(agreed))
                .and(agreed.selected())
                .filter(|codec| abilities.carries(codec))?
                .clone(),
            None => callee.policy(abilities).offer(&usable).selected()?.clone(),
        };
        let is_direct = usable.find(&onward).is_some();
        Some(
            offered
                .speech
                .iter()
                .position(|codec| is_direct && codec.matches(&onward))
                .unwrap_or(offered.speech.len()),
        )
    }

    /// After a deferred offer, the gateway that the answer names goes first.
    pub(super) fn choose_again(&mut self, mut named: GatewayIds) {
        if let Some(search) = self.search.as_mut().filter(|_| !self.is_seized) {
            named.0.append(&mut search.named.0);
            (search.named, self.gateway) = (named, None);
        }
    }

    pub(in crate::call) fn try_another_gateway(&mut self, fault: String, exchange: &mut Exchange) {
        tracing::warn!(call = self.call, fault, "trying another gateway");
        self.release(exchange);
        let search = self.search.get_or_insert_default();
        search.failed.extend(self.gateway.take().map(|choice| choice.id));
        search.last_fault = Some(fault);
        self.is_seized = false;
    }

    /// Subtracts the terminations, and says whether the gateway will report on that.
    pub(in crate::call) fn release(&mut self, exchange: &mut Exchange) -> bool {
        let now = exchange.now();
        self.gateway_id()
            .and_then(|id| exchange.gateways.get_mut(id))
            .is_some_and(|gateway| gateway.release(self.call, now))
    }

    /// The identifiers that the node's SDP carries.
    pub(super) fn gateway_ids(&self) -> GatewayIds {
        match (self.seized_gateway(), &self.search) {
            _ if self.selection == Selection::Local => GatewayIds::default(),
            (Some(choice), _) => GatewayIds(vec![choice.settings.name.as_str().into()]),
            (None, search) => {
                search.as_ref().map(|search| search.proposed.clone()).unwrap_or_default()
            }
        }
    }

    pub(in crate::call::media) fn gateway_reason(&self) -> String {
        let Some(choice) = self.seized_gateway() else {
            return "the choice is deferred until the callee answers the offer".into();
        };
        match self.search.as_ref().and_then(|search| search.last_fault.as_ref()) {
            Some(fault) => format!("{}, after {fault}", choice.reason),
            None => choice.reason.into(),
        }
    }

    pub(super) fn uses_ipv6(&self, role: Role) -> bool {
        let preferred = self.gateway.as_ref().and_then(|choice| choice.settings.ipv6);
        self.side(role)
            .peer
            .ipv6
            .or(preferred)
            .or(self.side(Role::Caller).peer.ipv6)
            .unwrap_or(false)
    }

    /// While an offer is on its way the two sides may disagree, and need not be transcoded for that moment.
    /// But the gateway cannot wait for a relayed offer that is itself behind an answer which waits for the gateway.
    fn is_in_flux(&self, legs: &Legs) -> bool {
        let offers = Role::BOTH.map(|role| self.side(role).received.as_deref());
        let realigns = |role| {
            let side = self.side(role);
            side.sent.is_some_and(|sent| sent.purpose == Purpose::Realign)
                || side.realigns && legs.get(role).is_some_and(Leg::takes_offers)
        };
        if offers.into_iter().flatten().any(Received::is_relaying) {
            !offers.into_iter().flatten().any(|offer| matches!(offer.stage, Stage::Accepted(_)))
        } else {
            Role::BOTH.into_iter().any(realigns)
        }
    }

    pub(super) fn update_bearer(
        &mut self,
        settings: &config::Gateway,
        legs: &Legs,
        exchange: &mut Exchange,
    ) -> Result<(), Release> {
        self.is_settled = self.defers();
        if self.is_settled || self.is_in_flux(legs) {
            return Ok(());
        }
        if self
            .codec(Role::Caller)
            .zip(self.codec(Role::Callee))
            .is_some_and(|(one, other)| !settings.abilities.connects(one, other))
        {
            return Err(incompatible(
                "the gateway cannot convert between the codecs of the two legs",
            ));
        }
        let now = exchange.now();
        let gateway = self.gateway.as_ref().and_then(|choice| exchange.gateways.get_mut(choice.id));
        let gateway = gateway.ok_or_else(|| {
            Release::local(Cause::TEMPORARY_FAILURE, "the gateway has left the settings")
        })?;
        self.is_seized = true;
        // What is played before the caller knows where to listen is lost.
        let play = self.play.filter(|_| !legs.caller.owes_first_answer() && self.caller_is_ready());
        let streams = Role::BOTH.map(|role| self.stream(role, play, settings));
        self.is_settled = gateway.apply(
            self.call,
            &Bearer { streams, isolated: play.is_some(), emergency: self.nature.emergency },
            now,
        );
        if self.is_settled {
            for role in Role::BOTH {
                self.side_mut(role).local = gateway.address(self.call, role as usize);
            }
            self.search.take_if(|search| search.last_fault.is_none());
        }
        Ok(())
    }

    pub(super) fn stream(
        &self,
        role: Role,
        play: Option<Play>,
        settings: &config::Gateway,
    ) -> Option<Stream<'_>> {
        let side = self.side(role);
        let early_media = self.side(Role::Caller).trunk.early_media;
        let authorised = self.early_media.filter(|_| early_media != EarlyMedia::None);
        let forward = self.is_connected
            || early_media == EarlyMedia::Both
            || authorised.is_some_and(Direction::receives);
        let backward = self.is_connected
            || play.is_some()
            || early_media != EarlyMedia::None && authorised.is_none_or(Direction::sends);
        let (towards_peer, from_peer) =
            if role == Role::Caller { (backward, forward) } else { (forward, backward) };
        let has_events = |role| self.side(role).agreed.as_ref().is_some_and(CodecList::has_events);
        let relays_dtmf = settings.has(Package::Dd)
            && settings.has(Package::Dg)
            && self.is_connected
            && !self.nature.is_data;
        Some(Stream {
            codecs: side.agreed.as_ref().or(side.proposal.as_deref())?,
            remote: side.peer.address,
            ipv6: self.uses_ipv6(role),
            sends: towards_peer && side.peer.direction.receives(),
            receives: from_peer && side.peer.direction.sends(),
            rtcp_off: side.peer.rtcp_off,
            packet_time: side.peer.packet_time,
            play: play.filter(|_| role == Role::Caller),
            is_looped: self.is_looped,
            is_fax: false,
            dscp: side
                .trunk
                .media_dscp
                .map(|dscp| if self.nature.is_admitted { VOICE_ADMIT } else { dscp })
                .or(settings.media_dscp),
            detects_dtmf: relays_dtmf && has_events(Role::Caller) != has_events(Role::Callee),
        })
    }

    /// Plays something to the caller, and says whether the gateway can.
    pub(in crate::call) fn play(&mut self, announcement: Announcement) -> bool {
        let play = Play(announcement);
        let is_able = |choice: &Choice| {
            let has_codec = |codec| choice.settings.abilities.converts(codec);
            let can_change = self
                .first_received()
                .is_some_and(|first| first.codecs.speech.iter().any(has_codec));
            play.signal(&choice.settings).is_some()
                && (can_change || self.codec(Role::Caller).is_some_and(has_codec))
        };
        // A gateway that is still to be chosen is chosen for this.
        let can_play = !self.nature.is_data
            && self
                .seized_gateway()
                .map_or(announcement != Announcement::Tone(Tone::Ringing), is_able);
        self.play = can_play.then_some(play);
        can_play
    }

    pub(in crate::call) fn press(
        &mut self,
        towards: Role,
        keys: &str,
        timing: Option<[std::time::Duration; 2]>,
        exchange: &mut Exchange,
    ) -> Result<(), &'static str> {
        let gateway = self
            .gateway_id()
            .and_then(|id| exchange.gateways.get_mut(id))
            .ok_or("the call has no gateway")?;
        match gateway.settings.has(Package::Dg) && !self.nature.is_data {
            false => Err("DTMF needs a speech call, and `dg` among the gateway's packages"),
            true if gateway.press(self.call, towards as usize, keys, timing) => Ok(()),
            true => Err("too many digits are waiting"),
        }
    }

    /// Passes a key from a side with RFC 4733 events to one with tones, or back (TS 23.231 clause 14).
    pub(in crate::call) fn relay_digit(&mut self, from: Role, key: char, exchange: &mut Exchange) {
        if let Err(fault) = self.press(from.other(), key.encode_utf8(&mut [0; 4]), None, exchange) {
            tracing::warn!(call = self.call, fault, "a DTMF key was dropped");
        }
    }
}
