//! A confirmed leg as plain data.

use std::borrow::Cow;
use std::net::SocketAddr;
use std::sync::Arc;

use links::Flow;
use serde::{Deserialize, Serialize};
use sip_i::Message;
use sip_i::dialog::Dialog;

use super::session_timer::SavedTimer;
use super::{Leg, LegId, Manner, Owner, Session, SessionTimer, Stack, State};
use crate::config::Trunk;
use crate::store::is_default;
use crate::time::{Moment, Time};

#[derive(Serialize, Deserialize)]
pub(crate) struct SavedLeg<'a> {
    pub(crate) number: u16,
    pub(crate) trunk: Cow<'a, str>,
    pub(crate) peer: Cow<'a, str>,
    address: SocketAddr,
    pub(crate) dialog: Cow<'a, Dialog>,
    /// `None` if it is the other leg's `remote_sdp`, as in most bypassed calls.
    #[serde(default, skip_serializing_if = "is_default")]
    local_sdp: Option<Cow<'a, str>>,
    remote_sdp: Cow<'a, str>,
    /// The ACK that is to come has the answer to the local description.
    #[serde(default, skip_serializing_if = "is_default")]
    awaits_answer: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    local_is_offer: bool,
    timer: SavedTimer,
    allows_update: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    manner: Option<Cow<'a, Manner>>,
}

impl SavedLeg<'_> {
    pub(crate) fn omit_copies(legs: &mut [Self]) {
        if let [one, other] = legs {
            one.local_sdp.take_if(|local| *local == other.remote_sdp);
            other.local_sdp.take_if(|local| *local == one.remote_sdp);
        }
    }

    pub(crate) fn restore_copies(legs: &mut [Self]) {
        if let [one, other] = legs {
            one.local_sdp.get_or_insert_with(|| other.remote_sdp.clone());
            other.local_sdp.get_or_insert_with(|| one.remote_sdp.clone());
        }
    }

    pub(crate) fn expires_at(&self) -> Option<Moment> {
        self.timer.expires_at
    }
}

impl Leg {
    pub(crate) fn save<'a>(&'a self, peer: &'a str, time: Time) -> SavedLeg<'a> {
        // The strict check is the faster by far, and nearly always passes.
        let text =
            |sdp| str::from_utf8(sdp).map_or_else(|_| String::from_utf8_lossy(sdp), Cow::Borrowed);
        let [local_sdp, remote_sdp] = self.session.in_force().map(text);
        SavedLeg {
            number: self.id.number,
            trunk: self.trunk.name.as_str().into(),
            peer: peer.into(),
            address: self.address,
            dialog: Cow::Borrowed(&self.dialog),
            local_sdp: Some(local_sdp),
            remote_sdp,
            awaits_answer: self.session.awaits_answer(),
            local_is_offer: self.session.local_is_offer,
            timer: self.timer.save(time),
            allows_update: self.allows_update,
            manner: self.manner.as_deref().map(Cow::Borrowed),
        }
    }

    /// The 200 that has had no ACK yet.
    pub(crate) fn unacknowledged<'a>(&self, stack: &'a Stack) -> Option<&'a [u8]> {
        stack.transactions.unacknowledged(self.unacknowledged?.0)
    }

    /// `jump` is more than the requests and descriptions that the checkpoint can have missed.
    pub(crate) fn restore(
        saved: &SavedLeg<'_>,
        call: super::CallId,
        (trunk, flow): (Arc<Trunk>, Flow),
        jump: u32,
        (stack, time): (&mut Stack, Time),
    ) -> Option<Self> {
        let session = Session::restore(saved.local_sdp.as_ref()?, &saved.remote_sdp, jump)?;
        let mut leg = Self::new(
            LegId { call, number: saved.number },
            trunk,
            flow,
            saved.dialog.clone().into_owned(),
            stack,
        );
        leg.dialog.skip_cseqs(jump);
        leg.dialog.forget_latest_request();
        (leg.state, leg.session, leg.timer) =
            (State::Confirmed, session, SessionTimer::restore(&saved.timer, time));
        leg.session.local_is_offer = saved.local_is_offer;
        (leg.address, leg.allows_update) = (saved.address, saved.allows_update);
        leg.set_manner(saved.manner.as_deref().cloned().unwrap_or_default(), stack);
        Some(leg)
    }

    /// Repeats a 200 of this leg's dialog until its ACK comes.
    pub(crate) fn resume_accepted(
        &mut self,
        saved: &SavedLeg<'_>,
        response: &Message<'_>,
        stack: &mut Stack,
    ) {
        if response.call_id() == self.dialog.call_id() {
            let invite = stack.transactions.resume_accepted(
                response,
                self.hop,
                Owner::Leg(self.id),
                stack.now,
            );
            self.unacknowledged = Some((invite, response.cseq()));
            if saved.awaits_answer {
                self.session.offered_in_response();
            }
        }
    }
}
