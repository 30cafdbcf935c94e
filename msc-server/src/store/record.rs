//! Call records. docs/records.md describes their fields, which only ever grow.

use std::borrow::Cow;
use std::time::{Duration, SystemTime};

use compact_str::CompactString;
use isup::Cause;
use serde::{Serialize, Serializer};

use crate::gateway::Statistics;
use crate::number::Number;

/// One call attempt, or a long call so far. It is read through its [`Serialize`] form.
#[derive(Debug, Default, Serialize)]
pub struct Record {
    pub(crate) kind: Kind,
    pub(crate) node: CompactString,
    pub(crate) call: u64,
    pub(crate) calling: Option<Number>,
    pub(crate) called: Option<Number>,
    pub(crate) routed: Option<Number>,
    pub(crate) withheld: bool,
    pub(crate) emergency: bool,
    pub(crate) from_trunk: CompactString,
    pub(crate) to_trunk: Option<CompactString>,
    pub(crate) tries: u16,
    pub(crate) started: Option<Utc>,
    pub(crate) answered: Option<Utc>,
    pub(crate) ended: Option<Utc>,
    pub(crate) duration_ms: u64,
    pub(crate) cause: Option<Cause>,
    pub(crate) released_by: Option<ReleasedBy>,
    pub(crate) reason: Option<Cow<'static, str>>,
    pub(crate) codec_in: Option<CompactString>,
    pub(crate) codec_out: Option<CompactString>,
    pub(crate) transcoded: bool,
    pub(crate) gateway: Option<CompactString>,
    pub(crate) call_id_in: Box<str>,
    pub(crate) call_id_out: Option<Box<str>>,
    pub(crate) packets_sent_in: Option<u64>,
    pub(crate) packets_received_in: Option<u64>,
    pub(crate) octets_sent_in: Option<u64>,
    pub(crate) octets_received_in: Option<u64>,
    pub(crate) loss_percent_in: Option<f64>,
    pub(crate) jitter_in: Option<f64>,
    pub(crate) packets_sent_out: Option<u64>,
    pub(crate) packets_received_out: Option<u64>,
    pub(crate) octets_sent_out: Option<u64>,
    pub(crate) octets_received_out: Option<u64>,
    pub(crate) loss_percent_out: Option<f64>,
    pub(crate) jitter_out: Option<f64>,
    pub(crate) precedence: Option<u8>,
    pub(crate) icid: Option<CompactString>,
    pub(crate) imsi: Option<CompactString>,
    pub(crate) roaming_number: Option<Number>,
    pub(crate) hlr_result: Option<CompactString>,
    pub(crate) forwarded_to: Option<Number>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    #[default]
    Final,
    Partial,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ReleasedBy {
    Caller,
    Callee,
    Node,
    Operator,
}

/// A time that is written in RFC 3339 form, to the millisecond.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Utc(pub(crate) SystemTime);

impl Serialize for Utc {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        /// The end of the year 9999.
        const LATEST: Duration = Duration::from_secs(253_402_300_799);
        let time = self.0.clamp(SystemTime::UNIX_EPOCH, SystemTime::UNIX_EPOCH + LATEST);
        serializer.collect_str(&humantime::format_rfc3339_millis(time))
    }
}

impl Record {
    pub(crate) fn with_statistics(self, [incoming, outgoing]: [Statistics; 2]) -> Self {
        Self {
            packets_sent_in: incoming.packets_sent,
            packets_received_in: incoming.packets_received,
            octets_sent_in: incoming.octets_sent,
            octets_received_in: incoming.octets_received,
            loss_percent_in: incoming.loss_percent,
            jitter_in: incoming.jitter,
            packets_sent_out: outgoing.packets_sent,
            packets_received_out: outgoing.packets_received,
            octets_sent_out: outgoing.octets_sent,
            octets_received_out: outgoing.octets_received,
            loss_percent_out: outgoing.loss_percent,
            jitter_out: outgoing.jitter,
            ..self
        }
    }
}
