//! What records and operators are told of a call.

use std::sync::Arc;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::{Call, Checkpoint, Ending, Exchange, Media, Phase, Role, Timer};
use crate::Time;
use crate::config::Trunk;
use crate::gateway::Statistics;
use crate::leg::{CallId, Leg};
use crate::number::Number;
use crate::profile::Setup;
use crate::routing::Rank;
use crate::store::{Entry, Kind, Record, ReleasedBy, Utc, is_default};
use crate::time::Moment;

pub(super) struct Facts {
    pub(super) particulars: Particulars,
    pub(super) to_trunk: Option<Arc<Trunk>>,
    pub(super) started: Time,
    pub(super) answered: Option<Time>,
}

/// The facts that a checkpoint keeps as they are.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Particulars {
    pub(super) calling: Option<Number>,
    pub(super) called: Option<Number>,
    /// The called number as it last went out.
    pub(super) routed: Option<Number>,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) withheld: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub(super) rank: Rank,
    pub(super) tries: u16,
    /// For the caller and the callee: when the node went down, if that party has not been heard since.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) unheard_since: [Option<Moment>; 2],
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) rare: Option<Box<Rare>>,
}

/// What most calls do not have.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Rare {
    pub(super) icid: Option<CompactString>,
    pub(super) imsi: Option<CompactString>,
    pub(super) roaming_number: Option<Number>,
    pub(super) hlr_result: Option<CompactString>,
    pub(super) forwarded_to: Option<Number>,
    /// The parties that the caller's side and the callee's side have last said are connected.
    pub(super) connected: [Option<Number>; 2],
}

impl std::ops::Deref for Facts {
    type Target = Particulars;

    fn deref(&self) -> &Particulars {
        &self.particulars
    }
}

impl std::ops::DerefMut for Facts {
    fn deref_mut(&mut self) -> &mut Particulars {
        &mut self.particulars
    }
}

impl Particulars {
    pub(super) fn of(setup: &Setup) -> Self {
        let (called, calling) = (Some(setup.called.clone()), setup.calling.clone());
        Self { called, calling, withheld: setup.withheld, ..Self::default() }
    }

    pub(super) fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }
}

impl Facts {
    /// The part of a record that needs neither legs nor media.
    pub(super) fn record(
        &self,
        call: CallId,
        kind: Kind,
        until: Time,
        exchange: &Exchange,
    ) -> Record {
        let rare = self.rare.as_deref().cloned().unwrap_or_default();
        Record {
            kind,
            node: exchange.settings.node.name.as_str().into(),
            call,
            calling: self.calling.clone(),
            called: self.called.clone(),
            routed: self.routed.clone(),
            withheld: self.withheld,
            emergency: self.rank.is_emergency(),
            to_trunk: self.to_trunk.as_ref().map(|trunk| trunk.name.as_str().into()),
            tries: self.tries,
            started: Some(Utc(self.started.wall)),
            answered: self.answered.map(|answered| Utc(answered.wall)),
            ended: (kind == Kind::Final).then_some(Utc(until.wall)),
            duration_ms: self.answered.map_or(0, |answered| {
                until.instant.saturating_duration_since(answered.instant).as_millis() as u64
            }),
            precedence: self.rank.precedence,
            icid: rare.icid,
            imsi: rare.imsi,
            roaming_number: rare.roaming_number,
            hlr_result: rare.hlr_result,
            forwarded_to: rare.forwarded_to,
            ..Record::default()
        }
    }
}

impl Call {
    pub(crate) fn write_partial_record(&mut self, exchange: &mut Exchange) {
        let record = self.record(Kind::Partial, exchange.time(), exchange);
        exchange.journal.push(Entry::Record(record));
        self.timers
            .start(Timer::PartialRecord, exchange.now() + exchange.settings.timers.partial_record);
    }

    pub(super) fn write_final_record(
        &mut self,
        statistics: [Statistics; 2],
        exchange: &mut Exchange,
    ) {
        let Phase::Releasing(ending) = &mut self.phase else { return };
        let Some(Ending { release, by, at }) = ending.take().map(|ending| *ending) else { return };
        let cause = release.cause();
        exchange.totals.count_end(cause, self.facts.answered.is_some());
        let (called, reason) =
            (self.facts.called.as_ref().map(Number::as_str), release.reason.as_deref());
        if by == ReleasedBy::Node {
            tracing::info!(
                call = self.id,
                trunk = self.legs.caller.trunk.name,
                called,
                cause = cause.0,
                reason,
                "released by the node"
            );
        } else {
            tracing::debug!(call = self.id, called, cause = cause.0, ?by, "released");
        }
        let record = Record {
            cause: Some(cause),
            released_by: Some(by),
            reason: release.reason,
            ..self.record(Kind::Final, at, exchange)
        };
        let record = record.with_statistics(statistics);
        exchange.journal.push(match std::mem::take(&mut self.checkpoint) {
            Checkpoint::None => Entry::Record(record),
            _ => Entry::End { call: self.id, record },
        });
    }

    fn record(&self, kind: Kind, until: Time, exchange: &Exchange) -> Record {
        let codec = |role| self.media.as_ref()?.codec(role).map(|codec| codec.name().into());
        let call_id = |leg: &Leg| leg.dialog().call_id().into();
        Record {
            from_trunk: self.legs.caller.trunk.name.as_str().into(),
            codec_in: codec(Role::Caller),
            codec_out: codec(Role::Callee),
            transcoded: self.media.as_ref().is_some_and(Media::is_transcoding),
            gateway: self.gateway_name().map(Into::into),
            call_id_in: call_id(&self.legs.caller),
            call_id_out: self.legs.callee.as_ref().or(self.clearing.last()).map(call_id),
            ..self.facts.record(self.id, kind, until, exchange)
        }
    }
}
