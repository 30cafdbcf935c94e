//! A call through a gateway. Each leg has its own session with the node, and the node keeps the two in step.

mod checkpoint;
mod fax;
mod negotiation;
mod seizure;
mod side;

use std::sync::Arc;

use links::LinkId;
use oobtc::{Codec, GatewayIds};
use sip_i::sdp::{Direction, Sdp};

use super::{Exchange, Legs, Nature, Role, incompatible};
use crate::config::{Route, Selection, Trunk};
use crate::gateway::{Choice, Play};
use crate::leg::{CallId, Leg};
use crate::profile::Release;
pub(super) use checkpoint::SavedAnchor;
use side::{Received, Side, Stage};

pub(in crate::call) struct Anchor {
    call: CallId,
    pub(super) nature: Nature,
    selection: Selection,
    /// `None` for a call that only hears an announcement.
    route: Option<Arc<Route>>,
    sides: [Side; 2],
    /// Whether the callee's side stands for an attempt.
    has_callee: bool,
    /// Before it is seized, the one whose codecs are offered.
    gateway: Option<Choice>,
    is_seized: bool,
    /// What only the choice of a gateway needs.
    search: Option<Box<Search>>,
    /// The gateway has done all that it was asked to.
    is_settled: bool,
    /// Nothing has changed since the first offer and answer were planned.
    is_planned: bool,
    is_connected: bool,
    play: Option<Play>,
    /// The paths that the callee has authorised before answer (RFC 5009).
    early_media: Option<Direction>,
    /// The caller's media goes back to it, for a line test.
    is_looped: bool,
    /// While the call carries T.38, or is asked to.
    fax: Option<Box<fax::Fax>>,
    pub(super) reason: &'static str,
}

#[derive(Default)]
struct Search {
    /// By the caller, and after a deferred offer by the callee.
    named: GatewayIds,
    /// What a deferred offer proposes.
    proposed: GatewayIds,
    failed: Vec<LinkId>,
    last_fault: Option<String>,
}

impl Anchor {
    pub(super) fn new(
        route: Option<Arc<Route>>,
        offer: &Sdp,
        caller: &Leg,
        nature: Nature,
    ) -> Result<Self, Release> {
        let mut side = Side::new(&caller.trunk);
        let mut received =
            side.read_offer(offer, nature.is_data, Stage::First).map_err(incompatible)?;
        // Without reliable responses there is no way to meet them (RFC 3312 clause 11).
        received.peer.qos = received.peer.qos.filter(|_| caller.is_reliable());
        side.peer = received.peer;
        side.received = Some(received);
        let named =
            if side.can.gateway_ids { GatewayIds::read(offer) } else { GatewayIds::default() };
        let selection = route.as_ref().map_or(Selection::Optimised, |route| route.selection);
        let search = Some(Box::new(Search { named, ..Search::default() }));
        Ok(Self {
            route,
            search,
            ..Self::of(caller.id.call, nature, selection, [side, Side::new(&caller.trunk)])
        })
    }

    fn of(call: CallId, nature: Nature, selection: Selection, sides: [Side; 2]) -> Self {
        Self {
            call,
            nature,
            selection,
            route: None,
            sides,
            has_callee: false,
            gateway: None,
            is_seized: false,
            search: None,
            is_settled: false,
            is_planned: false,
            is_connected: false,
            play: None,
            early_media: None,
            is_looped: false,
            fax: None,
            reason: "it is the first offered codec that the gateway and the trunks allow",
        }
    }

    fn side(&self, role: Role) -> &Side {
        &self.sides[role as usize]
    }

    fn side_mut(&mut self, role: Role) -> &mut Side {
        &mut self.sides[role as usize]
    }

    pub(in crate::call) fn authorise(&mut self, paths: Direction) {
        self.early_media = Some(paths);
    }

    pub(in crate::call) fn loop_back(&mut self) {
        self.is_looped = true;
    }

    pub(super) fn begin_attempt(&mut self, route: &Arc<Route>, trunk: &Arc<Trunk>) {
        *self.side_mut(Role::Callee) = Side::new(trunk);
        (self.has_callee, self.is_planned) = (true, false);
        if !self.is_seized {
            (self.route, self.selection) = (Some(route.clone()), route.selection);
        }
    }

    pub(super) fn end_attempt(&mut self) {
        *self.side_mut(Role::Callee) = Side::new(&self.side(Role::Callee).trunk.clone());
        (self.has_callee, self.play, self.is_connected, self.early_media) =
            (false, None, false, None);
        self.gateway.take_if(|_| !self.is_seized);
        self.is_planned = false;
        let caller = self.side_mut(Role::Caller);
        caller.realigns = false;
        if let Some(received) =
            caller.received.as_deref_mut().filter(|received| received.is_relaying())
        {
            received.stage = Stage::New;
        }
    }

    pub(super) fn advance(
        &mut self,
        legs: &mut Legs,
        exchange: &mut Exchange,
    ) -> Result<(), Release> {
        let gateway = self.choose_gateway(exchange)?;
        if self.fax.is_some() {
            self.advance_fax(&gateway, legs, exchange);
            return Ok(());
        }
        self.plan_first_exchanges(&gateway, legs)?;
        for role in Role::BOTH {
            self.consider_offer(role, &gateway, legs, exchange);
        }
        // An offer that was accepted may have changed what the first exchanges should say.
        self.plan_first_exchanges(&gateway, legs)?;
        self.update_bearer(&gateway, legs, exchange)?;
        for role in Role::BOTH {
            self.send_answer(role, legs, exchange);
            self.send_offer(role, legs, exchange);
        }
        Ok(())
    }

    pub(super) fn connect(&mut self) {
        (self.is_connected, self.play) = (true, None);
    }

    pub(super) fn is_settled(&self) -> bool {
        self.is_settled
    }

    pub(super) fn caller_has_preconditions(&self) -> bool {
        self.side(Role::Caller).peer.qos.is_some()
    }

    pub(super) fn caller_is_ready(&self) -> bool {
        self.side(Role::Caller).peer.qos.is_none_or(|qos| qos.local_ready)
    }

    /// Whether the callee has given an address that early media can come from.
    pub(in crate::call) fn hears_callee(&self) -> bool {
        self.side(Role::Callee).agreed.is_some() && self.early_media.is_none_or(Direction::sends)
    }

    pub(super) fn codec(&self, role: Role) -> Option<&Codec> {
        self.side(role).agreed.as_ref()?.selected()
    }

    /// The caller's open first offer.
    fn first_received(&self) -> Option<&Received> {
        self.side(Role::Caller)
            .received
            .as_deref()
            .filter(|received| matches!(received.stage, Stage::First))
    }
}
