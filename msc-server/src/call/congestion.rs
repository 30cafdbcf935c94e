//! Refuses an INVITE that the node has no time for, before it becomes a call with a dialog, SDP and timers.

use isup::Cause;
use links::{Flow, LinkId};
use sip_i::Message;
use sip_i::transaction::ServerId;

use super::record::Particulars;
use super::{Exchange, Facts, routing};
use crate::leg::{Body, CallId, published_address};
use crate::profile::{Profile, Release};
use crate::routing::{Administration, Heading};
use crate::store::{Entry, Kind, Record, ReleasedBy};

pub(super) const OVERLOADED: &str = "the node is overloaded";
pub(super) const NODE_RATE: &str = "the node has reached max_call_rate";

impl Exchange {
    /// Why a call with no priority would get cause 42 now. It counts nothing.
    fn congestion(&mut self, link: LinkId) -> Option<&'static str> {
        let (node, now) = (&self.settings.node, self.now());
        let trunk = self.trunks.get(link)?;
        if self.administration != Administration::Open || !trunk.is_open() {
            None
        } else if !self.overload.has_room(link, node.max_queue_delay, now) {
            Some(OVERLOADED)
        } else if let Err(unavailable) = trunk.check_rate(Heading::Incoming, now) {
            Some(unavailable.reason)
        } else {
            let has_room =
                self.rate.has_room(node.max_call_rate, now) || self.overload.is_modest(link);
            (!has_room).then_some(NODE_RATE)
        }
    }

    /// Refuses and records an ordinary call during congestion, and says whether it did.
    /// Any doubt leaves the INVITE to [`Call::start`](super::Call::start), which applies the same limits.
    pub(crate) fn shed(
        &mut self,
        call: CallId,
        flow: Flow,
        (request, invite): (ServerId, &Message<'_>),
    ) -> bool {
        let Some(reason) = self.congestion(flow.link) else { return false };
        let Some(state) = self.trunks.get(flow.link) else { return false };
        let (trunk, settings) = (state.settings.clone(), self.settings.clone());
        let body = Body::read_without_sdp(invite, &trunk);
        let profile = Profile::new(&trunk, &settings.plan).at(published_address(&trunk, flow));
        // Without an IAM the bearer is in the SDP, and an emergency route may depend on it.
        let is_data = body.isup.is_none() && Body::read(invite, &trunk).offers_data();
        let Ok(setup) = profile.read_setup(invite, body.isup, is_data) else { return false };
        let plan = routing::plan(&setup, flow.link, false, self);
        let rank = routing::rank(&setup, &plan, self);
        if rank.goes_first() {
            return false;
        }

        let cause = Cause::SWITCHING_EQUIPMENT_CONGESTION;
        let (status, payload) =
            profile.towards_caller(body.is_itu).write_release(&Release::local(cause, reason), true);
        self.stack.respond_with(request, status, &payload);
        self.overload.refuse(flow.link, reason == OVERLOADED, self.stack.now);
        self.count_attempt(flow.link);
        self.totals.count_end(cause, false);
        tracing::debug!(
            call,
            trunk = trunk.name,
            called = setup.called.as_str(),
            reason,
            "refused"
        );

        let particulars = Particulars { rank, ..Particulars::of(&setup) };
        let facts = Facts { particulars, to_trunk: None, started: self.time(), answered: None };
        self.journal.push(Entry::Record(Record {
            from_trunk: trunk.name.as_str().into(),
            cause: Some(cause),
            released_by: Some(ReleasedBy::Node),
            reason: Some(reason.into()),
            call_id_in: invite.call_id().into(),
            ..facts.record(call, Kind::Final, self.time(), self)
        }));
        true
    }
}
