//! The offers and answers of an anchored call (TS 23.153 9.3, TS 23.231 4.4.3, RFC 3312).

use isup::Cause;
use oobtc::{Change, CodecList, GatewayIds};
use rand::Rng;
use sip_i::Status;
use sip_i::precondition::Qos;
use sip_i::sdp::{Direction, Sdp};

use super::super::{MAX_GLARE, answer_reason, audio};
use super::side::{Purpose, Received, Sent, Stage, Statement, Told};
use super::{Anchor, Exchange, Legs, Role, incompatible};
use crate::config::Gateway;
use crate::leg::Leg;
use crate::profile::Release;

/// So that a caller cannot make the list grow with each offer.
const MAX_UNSTATED: usize = 32;

impl Anchor {
    /// Keeps the caller's answer and the callee's offer up to date, for as long as they have not been sent.
    pub(super) fn plan_first_exchanges(
        &mut self,
        gateway: &Gateway,
        legs: &Legs,
    ) -> Result<(), Release> {
        if std::mem::replace(&mut self.is_planned, true) {
            return Ok(());
        }
        let (caller, callee, abilities) =
            (self.side(Role::Caller), self.side(Role::Callee), &gateway.abilities);
        let first =
            self.first_received().map(|first| caller.policy(abilities).usable(&first.codecs));
        let proposal = (self.has_callee && legs.callee.is_none()).then(|| {
            let mut source = first.clone().or_else(|| caller.agreed.clone()).unwrap_or_default();
            source.speech.extend(caller.unstated.iter().cloned());
            let mut proposal = callee.policy(abilities).offer(&source);
            let mut numbering = oobtc::Numbering::default();
            numbering.assign(&mut proposal, None);
            (proposal, numbering)
        });
        if proposal.as_ref().is_some_and(|(proposal, _)| proposal.selected().is_none()) {
            return Err(incompatible(
                "the gateway cannot join the offered codecs to the outgoing trunk's",
            ));
        }
        if let Some(mut offer) = first {
            // With no answer from the callee to follow, the best guess is what it will be offered first.
            let guess = proposal
                .as_ref()
                .map(|(proposal, _)| proposal)
                .or(callee.proposal.as_deref())
                .and_then(CodecList::selected);
            if callee.agreed.is_none() && !guess.is_some_and(|guess| offer.prefer(guess)) {
                offer.speech.retain(|codec| abilities.converts(codec));
            }
            let agreed = caller.policy(abilities).answer(&offer, callee.agreed.as_ref());
            self.side_mut(Role::Caller).agreed = Some(agreed.ok_or_else(|| {
                incompatible("the gateway cannot join the codecs of the two legs")
            })?);
        }
        if let Some((proposal, numbering)) = proposal {
            let callee = self.side_mut(Role::Callee);
            (callee.proposal, callee.numbering) = (Some(Box::new(proposal)), numbering);
        }
        Ok(())
    }

    /// A callee without preconditions would ring at once, so its INVITE waits until the caller's are met.
    fn holds_invite(&self) -> bool {
        self.has_callee && !self.side(Role::Callee).can.preconditions && !self.caller_is_ready()
    }

    pub(in crate::call::media) fn first_offer(&mut self, exchange: &mut Exchange) -> Option<Sdp> {
        let proposal = self
            .side(Role::Callee)
            .proposal
            .clone()
            .filter(|_| self.is_settled && !self.holds_invite())?;
        Some(self.make_offer(Role::Callee, &proposal, Purpose::First, exchange))
    }

    pub(in crate::call::media) fn first_answer(
        &mut self,
        is_offer: bool,
        exchange: &mut Exchange,
    ) -> Option<Sdp> {
        let is_known =
            self.side(Role::Callee).agreed.is_some() || self.holds_invite() || !self.has_callee;
        let (offered, far) = (
            self.first_received().filter(|_| is_known && self.is_seized)?.peer.direction,
            self.side(Role::Callee).peer.direction,
        );
        if is_offer {
            // The caller has not said what it has, so it gets the choice, with the callee's codec first.
            let (caller, abilities) =
                (self.side(Role::Caller), &self.gateway.as_ref()?.settings.abilities);
            let mut choice = caller.policy(abilities).usable(&self.first_received()?.codecs);
            let selected = self.codec(Role::Caller)?.clone();
            choice.speech.retain(|codec| abilities.connects(codec, &selected));
            choice.prefer(&selected);
            self.make_answer(Role::Caller, Direction::SendRecv, exchange)?;
            return Some(self.describe(
                Role::Caller,
                &choice,
                (Direction::SendRecv, false, false),
                None,
                exchange,
            ));
        }
        self.make_answer(Role::Caller, answer_direction(offered, far), exchange)
    }

    /// What the node can say of its own bearer. Towards the callee, "ready" covers all that lies upstream.
    fn bearer_state(&self, role: Role) -> Told {
        let address = self.side(role).local;
        Told {
            address,
            ready: address.is_some() && (role == Role::Caller || self.caller_is_ready()),
        }
    }

    fn describe(
        &self,
        role: Role,
        codecs: &CodecList,
        (direction, rtcp_off, is_answer): (Direction, bool, bool),
        qos: Option<Qos>,
        exchange: &mut Exchange,
    ) -> Sdp {
        let statement = Statement {
            codecs,
            direction,
            ipv6: self.uses_ipv6(role),
            rtcp_off,
            qos,
            gateways: self.gateway_ids(),
            is_answer,
        };
        self.side(role).describe(statement, exchange.stack.random.random())
    }

    fn make_offer(
        &mut self,
        role: Role,
        codecs: &CodecList,
        purpose: Purpose,
        exchange: &mut Exchange,
    ) -> Sdp {
        let (side, other, tells) =
            (self.side(role), self.side(role.other()), self.bearer_state(role));
        let source = other
            .received
            .as_ref()
            .filter(|_| purpose == Purpose::Relay)
            .map_or(other.peer, |received| received.peer);
        let qos = match side.peer.qos {
            None if purpose == Purpose::First && side.can.preconditions => Some(Qos::default()),
            None => None,
            Some(theirs) => Some(Qos { remote_ready: theirs.local_ready, ..Qos::default() })
                .filter(|_| !self.is_connected || !side.told.ready),
        };
        let rtcp_off = if purpose == Purpose::First { source.rtcp_off } else { side.peer.rtcp_off };
        let offer = self.describe(
            role,
            codecs,
            (source.direction, rtcp_off, false),
            qos.map(|qos| Qos { local_ready: tells.ready, ..qos }),
            exchange,
        );
        let side = self.side_mut(role);
        (side.sent, side.needs_offer, side.realigns) =
            (Some(Sent { purpose, tells }), false, false);
        offer
    }

    fn make_answer(
        &mut self,
        role: Role,
        direction: Direction,
        exchange: &mut Exchange,
    ) -> Option<Sdp> {
        let offered = self.side_mut(role).take_received()?.peer;
        self.is_planned = false;
        let told = self.bearer_state(role);
        self.side_mut(role).told = told;
        let codecs = self.side(role).agreed.as_ref()?.as_stated();
        Some(self.describe(
            role,
            &codecs,
            (direction, offered.rtcp_off, true),
            offered.qos.map(|qos| qos.answer(told.ready)),
            exchange,
        ))
    }

    pub(in crate::call::media) fn offer_received(
        &mut self,
        role: Role,
        offer: &Sdp,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) {
        if self.fax_offered(role, offer, legs, exchange) {
            return;
        }
        let is_data = self.nature.is_data;
        match self.side_mut(role).read_offer(offer, is_data, Stage::New) {
            Ok(received) => self.side_mut(role).received = Some(received),
            Err(_) => self.refuse(role, Status::NOT_ACCEPTABLE_HERE, legs, exchange),
        }
    }

    pub(in crate::call::media) fn offer_again(&mut self, role: Role) {
        self.side_mut(role).needs_offer = true;
    }

    pub(super) fn refuse(
        &mut self,
        role: Role,
        status: Status,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) {
        self.side_mut(role).received = None;
        if let Some(leg) = legs.get_mut(role) {
            leg.refuse_offer(status, &mut exchange.stack);
        }
    }

    /// Decides whether a new offer concerns the other leg too, or can be answered here.
    pub(super) fn consider_offer(
        &mut self,
        role: Role,
        gateway: &Gateway,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) {
        let (side, other) = (self.side(role), self.side(role.other()));
        let Some((received, agreed)) = side
            .received
            .as_deref()
            .filter(|received| matches!(received.stage, Stage::New))
            .zip(side.agreed.as_ref())
        else {
            return;
        };
        let mut usable = side.policy(&gateway.abilities).usable(&received.codecs);
        // Only OoBTC gives the order a meaning, and before answer a caller repeats its list to send its address.
        let keeps_codec = !usable.oobtc || role == Role::Caller && !self.is_connected;
        let keeps_codec =
            keeps_codec && agreed.selected().is_some_and(|current| usable.prefer(current));
        if usable.selected().is_none() {
            return self.refuse(role, Status::NOT_ACCEPTABLE_HERE, legs, exchange);
        }
        let change = if keeps_codec { Change::None } else { Change::between(agreed, &usable) };
        let turns = received.peer.direction != side.peer.direction;
        let onward = other
            .agreed
            .as_ref()
            .filter(|_| legs.get(role.other()).is_some_and(Leg::takes_offers))
            .and_then(|theirs| {
                other
                    .policy(&gateway.abilities)
                    .reoffer(theirs, &usable, change)
                    .or_else(|| turns.then(|| theirs.as_stated()))
            });
        if onward.is_some() && other.received.as_deref().is_some_and(Received::is_relaying) {
            return self.refuse(role, Status::REQUEST_PENDING, legs, exchange);
        }
        if let Some(received) = &mut self.side_mut(role).received {
            received.codecs = usable;
            received.stage = onward.map_or(Stage::New, Stage::Relaying);
            if !received.is_relaying() {
                let other = self.side_mut(role.other());
                // It hears of the change when it can.
                other.needs_offer |= turns
                    && (other.agreed.is_some() || other.sent.is_some())
                    && other.received.is_none();
                self.accept(role, None, legs, exchange);
            }
        }
    }

    /// Takes a peer's offer, given the direction that the other side answered, if it was asked.
    fn accept(
        &mut self,
        role: Role,
        far_direction: Option<Direction>,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) {
        let (side, other) = (self.side(role), self.side(role.other()));
        let (Some(received), Some(choice)) = (side.received.as_deref(), &self.gateway) else {
            return;
        };
        let abilities = &choice.settings.abilities;
        // A caller that has no answer yet can still follow the callee.
        let open = self.first_received().filter(|_| role == Role::Callee).map(|first| {
            let mut open = other.policy(abilities).usable(&first.codecs);
            let _ = received.codecs.speech.iter().any(|codec| open.prefer(codec));
            open
        });
        let Some(agreed) = side
            .policy(abilities)
            .answer(&received.codecs, open.as_ref().or(other.agreed.as_ref()))
        else {
            return self.refuse(role, Status::NOT_ACCEPTABLE_HERE, legs, exchange);
        };
        let has_changed = side
            .agreed
            .as_ref()
            .and_then(CodecList::selected)
            .zip(agreed.selected())
            .is_none_or(|(old, new)| !old.matches(new));
        let unchanged_direction = if received.peer.direction == side.peer.direction {
            other.peer.direction
        } else {
            Direction::SendRecv
        };
        let direction =
            answer_direction(received.peer.direction, far_direction.unwrap_or(unchanged_direction));
        let mut peer = received.peer;
        // Leaving the lines out does not meet the preconditions.
        peer.qos = peer.qos.or(side.peer.qos.filter(|_| !self.is_connected));
        let is_guess = role == Role::Caller && other.agreed.is_none();
        let side = self.side_mut(role);
        if let Some(old) = side.agreed.take().filter(|_| is_guess) {
            side.unstated.extend(old.speech);
            side.unstated.retain(|codec| agreed.find(codec).is_none());
            side.unstated.truncate(MAX_UNSTATED);
        }
        (side.agreed, side.peer, side.realigns) = (Some(agreed), peer, false);
        if let Some(received) = &mut side.received {
            received.stage = Stage::Accepted(direction);
        }
        self.is_planned = false;
        if has_changed && far_direction.is_none() {
            self.reason = if role == Role::Caller {
                "the caller's side asked for it in a later offer"
            } else {
                "the callee's side asked for it in a later offer"
            };
            self.realign(role.other());
        }
    }

    /// Plans to offer a side the other's codec, if it has that and uses another.
    fn realign(&mut self, role: Role) {
        let unstated = std::mem::take(&mut self.side_mut(role).unstated);
        let wanted = self.codec(role.other());
        let revived = unstated.into_iter().find(|codec| wanted.is_some_and(|it| it.matches(codec)));
        if let Some((codec, agreed)) = revived.zip(self.side_mut(role).agreed.as_mut())
            && agreed.iter().all(|listed| listed.payload_type != codec.payload_type)
        {
            agreed.speech.push(codec);
        }
        let (agreed, wanted) = (self.side(role).agreed.as_ref(), self.codec(role.other()));
        let could = agreed.zip(wanted).is_some_and(|(agreed, wanted)| {
            agreed.find(wanted).is_some_and(|found| Some(found) != agreed.selected())
        });
        self.side_mut(role).realigns =
            could && (role == Role::Callee || self.first_received().is_none());
    }

    pub(in crate::call::media) fn answer_received(
        &mut self,
        role: Role,
        answer: Sdp,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) -> Result<(), Release> {
        if self.fax.is_some() {
            self.fax_answered(role, Some(&answer), legs, exchange);
            return Ok(());
        }
        self.is_planned = false;
        let offer = legs.get(role).and_then(Leg::local_description);
        let offered = offer
            .as_ref()
            .and_then(audio)
            .map(|(_, audio)| CodecList::read(audio))
            .unwrap_or_default();
        let (_, answered, mut peer) = self.side(role).read(&answer).map_err(incompatible)?;
        let mut outcome = oobtc::conclude(&offered, &answered)
            .ok_or_else(|| incompatible("the answer has none of the offered codecs"))?;
        let (is_connected, reason) = (self.is_connected, answer_reason(role, outcome.agreed.oobtc));

        let side = self.side_mut(role);
        let Sent { purpose, tells } =
            side.sent.take().unwrap_or(Sent { purpose: Purpose::Update, tells: side.told });
        if tells.address.is_none() {
            // A peer that knows nothing of deferral takes the unspecified address for hold.
            peer.direction = Direction::SendRecv;
        }
        peer.qos = peer.qos.or(side.peer.qos.filter(|_| !is_connected));
        let turns = purpose == Purpose::First || peer.direction != side.peer.direction;
        let old = side.agreed.take();
        let has_changed = old
            .as_ref()
            .and_then(CodecList::selected)
            .zip(outcome.agreed.selected())
            .is_none_or(|(old, new)| !old.matches(new));
        if let Some(old) = old.filter(|_| !outcome.agreed.oobtc) {
            // It was shown one codec, and still has the others.
            let others: Vec<_> =
                old.speech.into_iter().filter(|codec| offered.find(codec).is_none()).collect();
            outcome.agreed.speech.extend(others);
        }
        side.numbering.note(&outcome.agreed);
        (side.agreed, side.proposal, side.peer, side.told, side.glare) =
            (Some(outcome.agreed), None, peer, tells, 0);
        side.needs_offer |= outcome.needs_second_offer;
        let named =
            if side.can.gateway_ids { GatewayIds::read(&answer) } else { GatewayIds::default() };
        if has_changed {
            self.reason = reason;
        }
        match purpose {
            Purpose::Relay => self.accept(role.other(), Some(peer.direction), legs, exchange),
            Purpose::Realign => {}
            Purpose::First | Purpose::Update => {
                self.play.take_if(|_| role == Role::Callee);
                self.choose_again(named);
                let opens_path = |leg: &Leg| turns && leg.was_told_less_than(peer.direction);
                self.side_mut(role.other()).needs_offer |=
                    legs.get(role.other()).is_some_and(opens_path);
                if has_changed {
                    self.realign(role.other());
                }
            }
        }
        Ok(())
    }

    pub(in crate::call::media) fn offer_refused(
        &mut self,
        role: Role,
        status: Status,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) -> Result<(), Release> {
        if self.fax.is_some() {
            self.fax_answered(role, None, legs, exchange);
            return Ok(());
        }
        let relayed = self.side(role.other()).received.as_deref().zip(legs.get(role));
        let resumes =
            relayed.is_some_and(|(offer, leg)| leg.was_told_less_than(offer.peer.direction));
        let side = self.side_mut(role);
        let Some(Sent { purpose, tells }) = side.sent.take() else { return Ok(()) };
        side.glare += u8::from(purpose != Purpose::Relay);
        let is_glare = status == Status::REQUEST_PENDING && side.glare < MAX_GLARE;
        match purpose {
            Purpose::Relay if is_glare => self.refuse(role.other(), status, legs, exchange),
            // A party that stays on hold would hear nothing of it.
            Purpose::Relay if resumes => {
                self.refuse(role.other(), Status::SERVER_INTERNAL_ERROR, legs, exchange)
            }
            // The gateway may be able to make the change on one side alone.
            Purpose::Relay => self.accept(role.other(), Some(Direction::SendRecv), legs, exchange),
            Purpose::Realign if is_glare => side.realigns = true,
            _ if is_glare => side.needs_offer = true,
            _ if tells.address != side.told.address
                || side.peer.qos.is_some() && tells.ready != side.told.ready =>
            {
                return Err(Release::local(
                    Cause::RESOURCE_UNAVAILABLE,
                    format!(
                        "{}: the offer that completes the bearer got {}",
                        side.trunk.name, status.0
                    ),
                ));
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) fn send_answer(&mut self, role: Role, legs: &mut Legs, exchange: &mut Exchange) {
        if let Some(&Stage::Accepted(direction)) =
            self.side(role).received.as_ref().map(|received| &received.stage)
            && self.is_settled
            && let Some((answer, leg)) =
                self.make_answer(role, direction, exchange).zip(legs.get_mut(role))
        {
            leg.answer(answer, &mut exchange.stack);
        }
    }

    /// Whether the node has, or is about to have, an offer of its own for a side.
    pub(in crate::call::media) fn has_offer_for(&self, role: Role) -> bool {
        let (side, state) = (self.side(role), self.bearer_state(role));
        let has_news = side.told.address.is_none()
            || side.told.address != state.address
            || side.peer.qos.is_some() && state.ready && !side.told.ready;
        side.agreed.is_some()
            && side.received.is_none()
            && side.sent.is_none()
            && (has_news || side.needs_offer || side.realigns)
    }

    pub(super) fn send_offer(&mut self, role: Role, legs: &mut Legs, exchange: &mut Exchange) {
        let (side, other) = (self.side(role), self.side(role.other()));
        let Some(agreed) =
            side.agreed.as_ref().filter(|_| legs.get(role).is_some_and(Leg::can_offer))
        else {
            return;
        };
        let mut numbering = side.numbering;
        let (codecs, purpose) = match (
            other.received.as_ref().map(|received| &received.stage),
            self.codec(role.other()),
        ) {
            (Some(Stage::Relaying(onward)), _) => {
                let mut onward = onward.clone();
                numbering.assign(&mut onward, Some(agreed));
                (onward, Purpose::Relay)
            }
            (_, Some(wanted)) if side.realigns => {
                let mut codecs = agreed.clone();
                codecs.prefer(wanted);
                (codecs.as_stated(), Purpose::Realign)
            }
            _ if self.is_settled && self.has_offer_for(role) => {
                (agreed.as_stated(), Purpose::Update)
            }
            _ => return,
        };
        let offer = self.make_offer(role, &codecs, purpose, exchange);
        self.side_mut(role).numbering = numbering;
        if let Some(received) =
            self.side_mut(role.other()).received.as_mut().filter(|_| purpose == Purpose::Relay)
        {
            received.stage = Stage::Relayed;
        }
        let prefers_invite =
            purpose == Purpose::Relay && legs.get(role.other()).is_some_and(Leg::is_reinvited);
        if let Some(leg) = legs.get_mut(role) {
            leg.offer(offer, prefers_invite, &mut exchange.stack);
        }
    }
}

/// The node sends what the offerer takes and the far side gives, and the other way round (RFC 3264 6.1).
fn answer_direction(offered: Direction, far: Direction) -> Direction {
    Direction::from_flags(offered.receives() && far.sends(), offered.sends() && far.receives())
}
