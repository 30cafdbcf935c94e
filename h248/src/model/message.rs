//! Messages and transactions (H.248.1 clause 8).

use serde::{Deserialize, Serialize, Serializer};

use crate::{Action, ActionReply, ErrorDescriptor, Mid};

/// How messages are written on a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Default, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Encoding {
    /// Annex B with long tokens, indented. Settings call it `text`.
    #[default]
    #[serde(rename = "text")]
    PrettyText,
    /// Annex B with short tokens.
    CompactText,
    /// Annex A, in BER.
    Binary,
}

impl Encoding {
    /// All of them.
    pub const ALL: [Self; 3] = [Self::PrettyText, Self::CompactText, Self::Binary];

    /// Its name in settings.
    pub fn name(self) -> &'static str {
        match self {
            Self::PrettyText => "text",
            Self::CompactText => "compact-text",
            Self::Binary => "binary",
        }
    }
}

/// One H.248 message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Message {
    /// The interim authentication header (10.2).
    pub authentication: Option<Box<Authentication>>,
    /// The protocol version.
    pub version: u8,
    /// Who sent it.
    pub mid: Mid,
    /// What it carries.
    #[serde(flatten)]
    pub body: Body,
}

impl Message {
    /// A message that carries `transactions`.
    pub fn new(version: u8, mid: Mid, transactions: Vec<Transaction>) -> Self {
        Self { authentication: None, version, mid, body: Body::Transactions(transactions) }
    }

    /// The transactions; none in a message-level error.
    pub fn transactions(&self) -> &[Transaction] {
        match &self.body {
            Body::Transactions(transactions) => transactions,
            Body::Error(_) => &[],
        }
    }
}

/// The interim authentication header. It is carried, and not verified.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Authentication {
    /// Selects the security association.
    pub security_parameter_index: u32,
    /// Guards against replay.
    pub sequence_number: u32,
    /// The integrity check value, 12 to 32 octets.
    pub data: Vec<u8>,
}

impl Authentication {
    /// From its three fields, if each has a length that the standard allows.
    pub(crate) fn from_octets(index: &[u8], sequence: &[u8], data: &[u8]) -> Option<Self> {
        Some(Self {
            security_parameter_index: u32::from_be_bytes(index.try_into().ok()?),
            sequence_number: u32::from_be_bytes(sequence.try_into().ok()?),
            data: (12..=32).contains(&data.len()).then(|| data.to_vec())?,
        })
    }
}

/// The content of a message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Body {
    /// The peer could not process a whole message.
    Error(ErrorDescriptor),
    /// One or more transactions, independent of each other.
    Transactions(Vec<Transaction>),
}

/// Identifies a transaction among those that one side has started.
pub type TransactionId = u32;

/// One item of a message.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Transaction {
    /// Actions to carry out.
    Request(TransactionRequest),
    /// The request is still being worked on.
    Pending(TransactionId),
    /// The outcome of a request.
    Reply(TransactionReply),
    /// These replies have arrived.
    ResponseAck(Vec<AckRange>),
    /// This segment of a reply has arrived (version 3).
    SegmentReply {
        /// The transaction.
        id: TransactionId,
        /// The segment.
        segment: Segment,
    },
}

impl Transaction {
    /// A request.
    pub fn request(id: TransactionId, actions: Vec<Action>) -> Self {
        Self::Request(TransactionRequest { id, actions })
    }

    /// A reply in one piece that asks for no acknowledgement.
    pub fn reply(id: TransactionId, result: TransactionResult) -> Self {
        Self::Reply(TransactionReply { id, imm_ack_required: false, segment: None, result })
    }
}

/// A request: its actions run in order, up to the first failure.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct TransactionRequest {
    /// Chosen by the sender.
    pub id: TransactionId,
    /// One for each context.
    pub actions: Vec<Action>,
}

/// A reply to each action that ran, or an error for the whole transaction.
///
/// `Ok` may still hold failed actions and commands: see [`ActionReply::first_error`].
pub type TransactionResult = Result<Vec<ActionReply>, ErrorDescriptor>;

/// A reply, or one segment of it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct TransactionReply {
    /// The ID of the request.
    pub id: TransactionId,
    /// The receiver must acknowledge at once.
    pub imm_ack_required: bool,
    /// Present if the reply comes in several messages.
    pub segment: Option<Segment>,
    /// The outcome.
    #[serde(flatten, serialize_with = "actions_or_error")]
    pub result: TransactionResult,
}

fn actions_or_error<S: Serializer>(result: &TransactionResult, out: S) -> Result<S::Ok, S::Error> {
    match result {
        Ok(actions) => out.collect_map([("actions", actions)]),
        Err(error) => out.collect_map([("error", error)]),
    }
}

/// The place of a segment in its reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Segment {
    /// Counts from 1.
    pub number: u16,
    /// No segment follows.
    pub last: bool,
}

/// Consecutive transaction IDs, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct AckRange {
    /// The lowest ID.
    pub first: TransactionId,
    /// The highest ID.
    pub last: TransactionId,
}
