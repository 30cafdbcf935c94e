//! A call with no gateway here (TS 23.231 4.4.5): offers and answers pass from leg to leg.
//!
//! They change only where the legs differ: in OoBTC, in preconditions, in the codecs that the trunks allow,
//! and in the old form of hold, which Nc forbids.

use std::sync::Arc;

use oobtc::{Codec, CodecList, Encoding, GatewayIds};
use sip_i::Status;
use sip_i::precondition::Qos;
use sip_i::sdp::{Address, Direction, Sdp};

use super::{Exchange, Legs, MAX_GLARE, Nature, Role, answer_reason, audio, incompatible};
use crate::config::Trunk;
use crate::leg::Leg;
use crate::profile::Release;

pub(in crate::call) struct Bypass {
    pub(super) nature: Nature,
    pub(super) selected: Option<Codec>,
    pub(super) reason: &'static str,
    sides: [Side; 2],
    /// The answer for the caller is the node's choice from the callee's description, and not that itself.
    narrows_first_answer: bool,
}

struct Side {
    trunk: Arc<Trunk>,
    /// The peer has used the OoBTC indicator.
    oobtc: bool,
    /// Preconditions pass to this peer.
    preconditions: bool,
    /// What its last offer said of them.
    qos: Option<Qos>,
    offer: Option<Offer>,
    /// The peer has not been told of a change, and gets an offer when it can take one.
    stale: bool,
    glare: u8,
}

/// Where a peer's open offer is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Offer {
    Waiting,
    Relayed,
}

impl Side {
    fn new(trunk: &Arc<Trunk>) -> Self {
        Self {
            trunk: trunk.clone(),
            oobtc: false,
            preconditions: trunk.can.preconditions,
            qos: None,
            offer: None,
            stale: false,
            glare: 0,
        }
    }

    fn note_offer(&mut self, offer: &Sdp) {
        let audio = audio(offer).map(|(_, audio)| audio);
        self.oobtc = self.trunk.can.oobtc && audio.is_some_and(CodecList::has_indicator);
        self.qos = audio.and_then(Qos::read);
    }

    fn allows(&self, codec: &Codec) -> bool {
        self.trunk.codecs.is_empty()
            || self.trunk.codecs.iter().any(|allowed| allowed.admits(codec))
    }
}

impl Bypass {
    pub(super) fn new(offer: &Sdp, caller: &Leg, nature: Nature) -> Self {
        let mut side = Side::new(&caller.trunk);
        side.note_offer(offer);
        side.preconditions = side.qos.is_some() && caller.is_reliable();
        let sides = [side, Side::new(&caller.trunk)];
        Self {
            nature,
            selected: None,
            reason: "the callee has not answered the offer yet",
            sides,
            narrows_first_answer: false,
        }
    }

    /// The state of a connected call, which its legs' descriptions tell.
    pub(super) fn restore(nature: Nature, selected: Option<Codec>, legs: &Legs) -> Self {
        let sides = Role::BOTH.map(|role| {
            let leg = legs.get(role).unwrap_or(&legs.caller);
            let descriptions = [leg.local_description(), leg.remote_description()];
            let both = |has: fn(&sip_i::sdp::Media) -> bool| {
                descriptions
                    .iter()
                    .all(|sdp| sdp.as_ref().and_then(audio).is_some_and(|(_, audio)| has(audio)))
            };
            Side {
                oobtc: both(CodecList::has_indicator),
                preconditions: both(|audio| Qos::read(audio).is_some()),
                ..Side::new(&leg.trunk)
            }
        });
        Self {
            nature,
            selected,
            reason: super::checkpoint::RESTORED,
            sides,
            narrows_first_answer: false,
        }
    }

    fn side(&mut self, role: Role) -> &mut Side {
        &mut self.sides[role as usize]
    }

    pub(super) fn begin_attempt(&mut self, trunk: &Arc<Trunk>) {
        *self.side(Role::Callee) = Side::new(trunk);
    }

    pub(super) fn end_attempt(&mut self, legs: &mut Legs, exchange: &mut Exchange) {
        (self.selected, self.side(Role::Caller).stale) = (None, false);
        self.refuse(Role::Caller, Status::REQUEST_PENDING, legs, exchange);
    }

    pub(super) fn first_offer(&mut self, legs: &Legs) -> Result<Sdp, Release> {
        let offer = legs
            .caller
            .remote_description()
            .and_then(|offer| self.onward(offer, Role::Callee, None));
        offer.ok_or_else(|| incompatible("the offer has no codec that both trunks allow, and a bypassed call has no transcoder"))
    }

    pub(super) fn first_answer(&mut self, legs: &Legs) -> Option<Sdp> {
        let mut answer = legs.callee.as_ref()?.remote_description()?;
        if self.narrows_first_answer {
            self.narrow(&mut answer, Role::Caller);
        }
        self.adapt_answer(&mut answer, Role::Caller, &legs.caller);
        Some(answer)
    }

    pub(super) fn caller_has_preconditions(&self) -> bool {
        self.sides[0].preconditions
    }

    /// A callee that has preconditions holds back its own alerting.
    pub(super) fn caller_is_ready(&self) -> bool {
        let [caller, callee] = &self.sides;
        !caller.preconditions
            || callee.preconditions
            || caller.qos.is_none_or(|qos| qos.local_ready)
    }

    pub(super) fn has_offer_for(&self, role: Role) -> bool {
        self.sides[role as usize].stale
    }

    pub(super) fn offer_again(&mut self, role: Role) {
        self.side(role).stale = true;
    }

    pub(super) fn offer_received(
        &mut self,
        role: Role,
        offer: &Sdp,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) {
        if self.side(role.other()).offer.is_some() {
            if let Some(leg) = legs.get_mut(role) {
                leg.refuse_offer(Status::REQUEST_PENDING, &mut exchange.stack);
            }
        } else {
            self.side(role).note_offer(offer);
            self.side(role).offer = Some(Offer::Waiting);
        }
    }

    pub(super) fn answer_received(
        &mut self,
        role: Role,
        mut answer: Sdp,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) -> Result<(), Release> {
        let other = role.other();
        let offer = legs.get(role).and_then(Leg::local_description);
        let (offered, answered) = (offer.as_ref().map(codecs).unwrap_or_default(), codecs(&answer));
        let is_first = role == Role::Callee && legs.caller.owes_first_answer();
        let is_relayed = is_first || self.side(other).offer == Some(Offer::Relayed);
        // The node ends the negotiation if only one of the legs has OoBTC, or the offer was its own.
        let decides = !is_relayed
            || offered.oobtc != self.side(other).oobtc
            || self.side(other).trunk.can.single_codec;
        let outcome = oobtc::conclude(&offered, &answered);
        if outcome.is_none() && audio(&answer).is_some() && offered.selected().is_some() {
            return Err(incompatible("the answer has none of the offered codecs"));
        }
        let is_new_callee = role == Role::Callee && self.selected.is_none();
        // The answer to a late offer may have left out the codec that the callee is about to use.
        let has_switched = !is_relayed
            && self.selected.as_ref().is_some_and(|old| {
                outcome
                    .as_ref()
                    .and_then(|outcome| outcome.agreed.selected())
                    .is_some_and(|new| !new.matches(old))
            });
        self.selected = if decides {
            outcome.as_ref().and_then(|outcome| outcome.agreed.selected())
        } else {
            answered.selected()
        }
        .cloned();
        self.reason = answer_reason(role, offered.oobtc && answered.oobtc);
        let side = self.side(role);
        (side.oobtc, side.glare) = (offered.oobtc && answered.oobtc, 0);
        side.stale |= decides && outcome.is_some_and(|outcome| outcome.needs_second_offer);

        let Some(other_leg) = legs.get_mut(other) else { return Ok(()) };
        if is_first {
            self.narrows_first_answer |= decides;
            if let Some(callee) = &mut legs.callee {
                callee.keep_remote_description(answer);
            }
        } else if is_relayed {
            self.side(other).offer = None;
            if decides {
                self.narrow(&mut answer, other);
            }
            self.adapt_answer(&mut answer, other, other_leg);
            other_leg.answer(answer, &mut exchange.stack);
        } else {
            self.side(other).stale |= is_new_callee
                || has_switched
                || other_leg.was_told_less_than(direction(&answer))
                || other_leg.local_description().is_none_or(|told| !same_address(&told, &answer));
        }
        Ok(())
    }

    pub(super) fn offer_refused(
        &mut self,
        role: Role,
        status: Status,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) -> Result<(), Release> {
        if self.side(role.other()).offer == Some(Offer::Relayed) {
            // Other statuses speak of the hop, so only whether a later try can succeed is passed on.
            let status = match status {
                Status::REQUEST_PENDING
                | Status::REQUEST_TERMINATED
                | Status::PRECONDITION_FAILURE
                | Status::SERVER_TIMEOUT => status,
                Status::SERVER_INTERNAL_ERROR | Status::SERVICE_UNAVAILABLE => {
                    Status::SERVER_INTERNAL_ERROR
                }
                _ => Status::NOT_ACCEPTABLE_HERE,
            };
            self.refuse(role.other(), status, legs, exchange);
            return Ok(());
        }
        let side = self.side(role);
        side.glare += 1;
        side.stale = status == Status::REQUEST_PENDING && side.glare < MAX_GLARE;
        let descriptions = legs
            .get(role)
            .and_then(Leg::local_description)
            .zip(legs.get(role.other()).and_then(Leg::remote_description));
        if !side.stale && descriptions.is_some_and(|(told, actual)| !same_address(&told, &actual)) {
            return Err(incompatible("a peer refused the other side's new media address"));
        }
        Ok(())
    }

    fn refuse(&mut self, role: Role, status: Status, legs: &mut Legs, exchange: &mut Exchange) {
        if let Some(leg) = self.side(role).offer.take().and(legs.get_mut(role)) {
            leg.refuse_offer(status, &mut exchange.stack);
        }
    }

    pub(super) fn advance(&mut self, legs: &mut Legs, exchange: &mut Exchange) {
        for role in Role::BOTH {
            if self.side(role).offer == Some(Offer::Waiting)
                && let Err(status) = self.pass_offer(role, legs, exchange)
            {
                self.refuse(role, status, legs, exchange);
            }
        }
        for role in Role::BOTH {
            if self.side(role).stale && self.side(role.other()).offer.is_none() {
                self.send_own_offer(role, legs, exchange);
            }
        }
    }

    /// Relays a peer's offer, or answers it if the other peer cannot take it or need not see it.
    fn pass_offer(
        &mut self,
        role: Role,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) -> Result<(), Status> {
        let other = role.other();
        let (leg, other_leg) =
            legs.get(role).zip(legs.get(other)).ok_or(Status::REQUEST_PENDING)?;
        let offer = leg.remote_description().ok_or(Status::NOT_ACCEPTABLE_HERE)?;
        let told = other_leg.local_description();
        let is_news = told.is_none_or(|told| {
            !same_address(&told, &offer) || direction(&told) != direction(&offer)
        });
        let keeps_codec = self.selected.as_ref().is_some_and(|selected| {
            codecs(&offer).selected().is_some_and(|first| first.matches(selected))
        });
        let only_preconditions = self.side(role).qos.is_some()
            && !self.side(other).preconditions
            && !is_news
            && keeps_codec;
        if other_leg.takes_offers() && !only_preconditions {
            if other_leg.can_offer() {
                let mut offer = offer;
                if !is_news && !keeps_codec && self.side(role).oobtc && !self.side(other).oobtc {
                    self.insist_on_first(&mut offer);
                }
                let onward = self
                    .onward(offer, other, Some(other_leg))
                    .ok_or(Status::NOT_ACCEPTABLE_HERE)?;
                // Only UPDATE may have the unspecified address (TS 29.231 5.9.6).
                // Its answer also comes at once, where a re-INVITE's would wait for the preconditions.
                let is_ready = self.side(role).qos.is_none_or(|qos| qos.local_ready);
                let prefers_invite =
                    leg.is_reinvited() && is_ready && !has_unspecified_address(&onward);
                if let Some(leg) = legs.get_mut(other) {
                    leg.offer(onward, prefers_invite, &mut exchange.stack);
                }
                (self.side(role).offer, self.side(other).stale) = (Some(Offer::Relayed), false);
            }
            return Ok(());
        }

        let mut answer = other_leg.remote_description().ok_or(Status::REQUEST_PENDING)?;
        let is_open = other == Role::Caller && other_leg.owes_first_answer();
        let (offered, theirs) = (codecs(&offer), codecs(&answer));
        let fits = |codec: &&Codec| {
            if is_open {
                theirs.find(codec).is_some()
            } else {
                self.selected.as_ref().is_some_and(|selected| selected.matches(codec))
            }
        };
        let selected =
            offered.speech.iter().find(fits).filter(|_| answer.media.len() == offer.media.len());
        self.selected = Some(selected.ok_or(Status::NOT_ACCEPTABLE_HERE)?.clone());
        self.narrow_within(&mut answer, role, Some(&offered));
        let (asked, given) = (direction(&offer), direction(&answer));
        set_direction(
            &mut answer,
            Direction::from_flags(
                given.sends() && asked.receives(),
                given.receives() && asked.sends(),
            ),
        );
        answer_preconditions(&mut answer, self.side(role).qos);
        self.adapt(&mut answer, role, Some(leg));
        self.narrows_first_answer |= is_open;
        self.side(other).stale |= is_news && !is_open;
        self.side(role).offer = None;
        if let Some(leg) = legs.get_mut(role) {
            leg.answer(answer, &mut exchange.stack);
        }
        Ok(())
    }

    fn send_own_offer(&mut self, role: Role, legs: &mut Legs, exchange: &mut Exchange) {
        let source = legs
            .get(role.other())
            .filter(|_| legs.get(role).is_some_and(Leg::can_offer))
            .and_then(Leg::remote_description);
        if let Some((mut offer, leg)) = source.zip(legs.get_mut(role)) {
            self.narrow(&mut offer, role);
            self.adapt_offer(&mut offer, role, Some(leg));
            // The caller's real address is still to come, and a re-INVITE must have it (TS 29.231 5.9.6).
            if leg.is_confirmed() && has_unspecified_address(&offer) {
                return;
            }
            self.side(role).stale = false;
            leg.offer(offer, false, &mut exchange.stack);
        }
    }

    /// An offer as it goes on to the leg `to`, which a first offer does not have yet.
    fn onward(&self, mut offer: Sdp, to: Role, leg: Option<&Leg>) -> Option<Sdp> {
        let (side, is_data) = (&self.sides[to as usize], self.nature.is_data);
        match audio(&offer).map(|(place, audio)| (place, CodecList::read(audio))) {
            Some((place, mut list)) => {
                let before = (list.speech.len(), list.oobtc);
                list.speech.retain(|codec| {
                    self.sides.iter().all(|side| side.allows(codec))
                        && (!is_data || codec.encoding == Encoding::Clearmode)
                });
                list.selected()?;
                list.oobtc = side.trunk.can.oobtc
                    && !list.is_data()
                    && (list.oobtc || side.oobtc || leg.is_none());
                if is_data {
                    list.auxiliary.clear();
                }
                if before != (list.speech.len(), list.oobtc) {
                    list.restrict(&mut offer.media[place]);
                }
            }
            None if is_data && leg.is_none() => return None,
            None => {}
        }
        self.adapt_offer(&mut offer, to, leg);
        Some(offer).filter(|offer| leg.is_none_or(|leg| leg.takes_codecs(offer)))
    }

    /// A peer without OoBTC keeps its codec for as long as that is offered, so a switch names the new one alone.
    fn insist_on_first(&self, offer: &mut Sdp) {
        let mut list = codecs(offer);
        if let Some((place, _)) = audio(offer)
            && self.selected.as_ref().is_some_and(|selected| list.find(selected).is_some())
        {
            list.speech.truncate(1);
            list.restrict(&mut offer.media[place]);
        }
    }

    /// Puts the selected codec first, and leaves only that for a peer without OoBTC.
    fn narrow(&self, sdp: &mut Sdp, to: Role) {
        self.narrow_within(sdp, to, None);
    }

    fn narrow_within(&self, sdp: &mut Sdp, to: Role, offered: Option<&CodecList>) {
        let Some((place, mut list)) =
            audio(sdp).map(|(place, audio)| (place, CodecList::read(audio)))
        else {
            return;
        };
        list.speech.retain(|codec| {
            self.sides.iter().all(|side| side.allows(codec))
                && offered.is_none_or(|offered| offered.find(codec).is_some())
        });
        if self.selected.as_ref().is_some_and(|selected| list.prefer(selected)) {
            list.oobtc = self.sides[to as usize].oobtc;
            list.as_stated().restrict(&mut sdp.media[place]);
        }
    }

    /// Preconditions that their sender has no way to meet would hold the call for ever.
    fn adapt_offer(&self, offer: &mut Sdp, to: Role, leg: Option<&Leg>) {
        if !self.sides[to.other() as usize].preconditions {
            offer.media.iter_mut().for_each(Qos::remove);
        }
        self.adapt(offer, to, leg);
    }

    fn adapt_answer(&self, answer: &mut Sdp, to: Role, leg: &Leg) {
        if !self.sides[to.other() as usize].preconditions {
            answer_preconditions(answer, self.sides[to as usize].qos);
        }
        self.adapt(answer, to, Some(leg));
    }

    /// Takes out what the leg `to` must not see.
    fn adapt(&self, sdp: &mut Sdp, to: Role, leg: Option<&Leg>) {
        let side = &self.sides[to as usize];
        // TS 29.231 5.3.
        sdp.timing = "0 0".into();
        if !side.trunk.can.gateway_ids {
            GatewayIds::default().write(sdp);
        }
        if !side.preconditions {
            sdp.media.iter_mut().for_each(Qos::remove);
        }
        if has_unspecified_address(sdp)
            && let Some(previous) = leg.and_then(Leg::local_description)
        {
            modernise_hold(sdp, &previous);
        }
    }
}

fn codecs(sdp: &Sdp) -> CodecList {
    audio(sdp).map(|(_, audio)| CodecList::read(audio)).unwrap_or_default()
}

fn direction(sdp: &Sdp) -> Direction {
    audio(sdp).map_or(Direction::Inactive, |(_, audio)| sdp.direction_of(audio))
}

fn set_direction(sdp: &mut Sdp, new: Direction) {
    if let Some((place, _)) = audio(sdp).filter(|_| direction(sdp) != new) {
        sdp.media[place].set_direction(new);
    }
}

fn same_address(one: &Sdp, other: &Sdp) -> bool {
    let address =
        |sdp: &Sdp| audio(sdp).map(|(_, audio)| (sdp.connection_of(audio).cloned(), audio.port));
    address(one) == address(other)
}

fn has_unspecified_address(sdp: &Sdp) -> bool {
    sdp.connection
        .iter()
        .chain(sdp.media.iter().flat_map(|media| &media.connection))
        .any(Address::is_unspecified)
}

/// Answers preconditions for a peer that has none, and so is always ready.
fn answer_preconditions(answer: &mut Sdp, offered: Option<Qos>) {
    if let Some((qos, (place, _))) = offered.zip(audio(answer)) {
        qos.answer(true).write(&mut answer.media[place]);
    }
}

/// Turns the unspecified address into the last real one, with a direction that says the same (RFC 3264 8.4).
fn modernise_hold(sdp: &mut Sdp, previous: &Sdp) {
    let real = |place: usize| {
        let addresses = previous
            .media
            .get(place)
            .into_iter()
            .chain(&previous.media)
            .filter_map(|media| previous.connection_of(media));
        addresses.into_iter().find(|address| !address.is_unspecified()).cloned()
    };
    let Some(first) = real(0) else { return };
    for place in 0..sdp.media.len() {
        if sdp.connection_of(&sdp.media[place]).is_some_and(Address::is_unspecified) {
            let sends = sdp.direction_of(&sdp.media[place]).sends();
            let media = &mut sdp.media[place];
            media.set_direction(Direction::from_flags(sends, false));
            media.connection =
                real(place).filter(|address| media.connection.is_some() || *address != first);
        }
    }
    if sdp.connection.as_ref().is_some_and(Address::is_unspecified) {
        sdp.connection = Some(first);
    }
}
