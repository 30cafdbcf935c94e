//! An anchored call's context as plain data.

use std::net::SocketAddr;

use oobtc::CodecList;
use serde::{Deserialize, Serialize};
use sip_i::sdp::Direction;

use super::super::checkpoint::RESTORED;
use super::fax::Fax;
use super::side::{Peer, Side, Told, layout};
use super::{Anchor, Exchange, Legs, Nature, Role};
use crate::config::Selection;
use crate::gateway::Choice;
use crate::store::is_default;

#[derive(Serialize, Deserialize)]
pub(in crate::call::media) struct SavedAnchor {
    pub(in crate::call::media) gateway: String,
    context: u32,
    selection: Selection,
    terminations: Vec<SavedTermination>,
    #[serde(default, skip_serializing_if = "is_default")]
    fax: Option<[SocketAddr; 2]>,
    /// The gateway had not confirmed all of this, so it is told again.
    #[serde(default, skip_serializing_if = "is_default")]
    unconfirmed: bool,
}

#[derive(Serialize, Deserialize)]
struct SavedTermination {
    id: String,
    local: Option<SocketAddr>,
    remote: Option<SocketAddr>,
    /// The peer's.
    direction: String,
    #[serde(default, skip_serializing_if = "is_default")]
    disabled: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    rtcp_off: bool,
    ptime: Option<u16>,
}

impl Anchor {
    pub(in crate::call::media) fn agreed(&self) -> impl Iterator<Item = &CodecList> {
        self.sides.iter().filter_map(|side| side.agreed.as_ref())
    }

    pub(in crate::call::media) fn save(&self, exchange: &Exchange) -> Option<SavedAnchor> {
        let choice = self.seized_gateway()?;
        let (context, ids) =
            exchange.gateways.get(choice.id)?.describe(self.call).unwrap_or_default();
        let termination = |(id, Side { local, peer, .. }): (String, &Side)| SavedTermination {
            id,
            local: *local,
            remote: peer.address,
            direction: peer.direction.as_str().into(),
            disabled: peer.is_disabled,
            rtcp_off: peer.rtcp_off,
            ptime: peer.packet_time,
        };
        let terminations = ids.into_iter().zip(&self.sides).map(termination).collect();
        Some(SavedAnchor {
            gateway: choice.settings.name.clone(),
            context,
            selection: self.selection,
            terminations,
            fax: self.fax.as_ref().and_then(|fax| fax.addresses),
            unconfirmed: !self.is_settled,
        })
    }

    pub(in crate::call::media) fn restore(
        saved: &SavedAnchor,
        nature: Nature,
        agreed: impl Iterator<Item = CodecList>,
        legs: &Legs,
        exchange: &mut Exchange,
    ) -> Option<Self> {
        let (call, id) = (legs.caller.id.call, exchange.gateways.find(&saved.gateway)?);
        let mut sides =
            Role::BOTH.map(|role| Side::new(&legs.get(role).unwrap_or(&legs.caller).trunk));
        for (((side, leg), termination), agreed) in
            sides.iter_mut().zip(legs.iter()).zip(&saved.terminations).zip(agreed)
        {
            side.numbering.note(&agreed);
            (side.agreed, side.local, side.told) =
                (Some(agreed), termination.local, Told { address: termination.local, ready: true });
            side.layout = leg.local_description().and_then(|sdp| {
                layout(&sdp, sdp.media.iter().position(|media| media.port != 0).unwrap_or(0))
            });
            side.peer = Peer {
                address: termination.remote,
                ipv6: termination.local.map(|local| local.is_ipv6()),
                direction: Direction::from_name(&termination.direction)?,
                rtcp_off: termination.rtcp_off,
                packet_time: termination.ptime,
                qos: None,
                is_disabled: termination.disabled,
            };
        }
        let gateway = exchange.gateways.get_mut(id).filter(|_| !saved.terminations.is_empty())?;
        gateway.resume(
            call,
            (saved.context, saved.unconfirmed),
            saved
                .terminations
                .iter()
                .map(|termination| (termination.id.as_str().into(), termination.local)),
        );
        Some(Self {
            has_callee: legs.callee.is_some(),
            is_looped: legs.callee.is_none(),
            gateway: Some(Choice { id, settings: gateway.settings.clone(), reason: RESTORED }),
            is_seized: true,
            is_settled: true,
            is_connected: true,
            fax: saved.fax.map(|addresses| Box::new(Fax::between(addresses))),
            reason: RESTORED,
            ..Self::of(call, nature, saved.selection, sides)
        })
    }
}
