//! The transaction layer of RFC 3261 clause 17, as amended by RFC 6026 and RFC 4320.
//!
//! It has no sockets and no clock. Messages and the time go in; what must be sent collects in an
//! [`Outbox`]. The layer also repeats the two responses that the standards leave to its user: a 2xx
//! to an INVITE (RFC 3261 13.3.1.4) and a reliable provisional response (RFC 3262 clause 3).

mod client;
mod outbox;
mod server;
mod timers;

use std::hash::RandomState;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use slotmap::{SlotMap, new_key_type};

use crate::Message;
use client::Client;
pub use client::{Branch, Request};
pub use outbox::Outbox;
pub use server::Response;
use server::Server;
use timers::{Schedule, Timers};

/// The estimate of the round-trip time.
const T1: Duration = Duration::from_millis(500);
/// The longest gap between repeats of a non-INVITE request or an INVITE's final response.
const T2: Duration = Duration::from_secs(4);
/// The longest time that a message stays in the network.
const T4: Duration = Duration::from_secs(5);
/// 64 × T1, the value of timers B, D, F, H, J, L and M.
pub const TIMEOUT: Duration = Duration::from_secs(32);

new_key_type! {
    /// A request that was received.
    pub struct ServerId;
    /// A request that was sent.
    pub struct ClientId;
}

/// The way to a neighbour. `F` is the application's name for a socket and an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop<F> {
    /// Where messages go.
    pub flow: F,
    /// Whether the transport repeats lost messages itself.
    pub reliable: bool,
    /// Messages match only transactions of the same scope, so one peer cannot reach another's.
    pub scope: u32,
}

/// What a received message means. `O` is the application's name for a transaction's user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Received<O> {
    /// A new request, which needs a final response.
    Request(ServerId),
    /// A CANCEL that found its INVITE, and needs a final response.
    Cancel {
        /// The CANCEL's own transaction.
        id: ServerId,
        /// The transaction to cancel.
        invite: ServerId,
        /// The user of that transaction, if it has one.
        owner: Option<O>,
    },
    /// An ACK for a 2xx, which belongs to a dialog and not to a transaction.
    Ack,
    /// A response that its user has not seen yet.
    Response {
        /// The request's transaction.
        id: ClientId,
        /// Who sent the request.
        owner: O,
    },
    /// A repeat or a stray, which needs nothing more.
    Absorbed(Option<O>),
}

/// What a timer did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expiry<O> {
    /// A request got no final response in time.
    NoResponse(ClientId, O),
    /// A reliable provisional response got no PRACK.
    NoPrack(ServerId, O),
    /// A 2xx got no ACK.
    NoAck(ServerId, O),
    /// A message was put in the outbox.
    Repeated(Option<O>),
}

#[derive(Clone, Copy, Debug)]
enum Id {
    Server(ServerId),
    Client(ClientId),
}

/// All the transactions of one node.
#[derive(Debug)]
pub struct Transactions<F, O> {
    servers: SlotMap<ServerId, Server<F, O>>,
    clients: SlotMap<ClientId, Client<F, O>>,
    server_index: FxHashMap<u64, ServerId>,
    /// By branch, and by whether it is the CANCEL that shares its INVITE's branch.
    client_index: FxHashMap<(Branch, bool), ClientId>,
    /// Keyed, so that a peer cannot make two requests collide.
    hasher: RandomState,
    timers: Timers<Id>,
    outbox: Outbox<F>,
    scratch: Vec<u8>,
}

impl<F, O> Default for Transactions<F, O> {
    fn default() -> Self {
        Self {
            servers: SlotMap::default(),
            clients: SlotMap::default(),
            server_index: FxHashMap::default(),
            client_index: FxHashMap::default(),
            hasher: RandomState::new(),
            timers: Timers::default(),
            outbox: Outbox::default(),
            scratch: Vec::new(),
        }
    }
}

impl<F: Copy, O: Copy> Transactions<F, O> {
    /// Matches a message from `source` to its transaction, or opens one that answers on `hop`.
    pub fn receive(
        &mut self,
        message: &Message<'_>,
        source: SocketAddr,
        hop: Hop<F>,
        now: Instant,
    ) -> Received<O> {
        match message.status() {
            Some(status) => self.receive_response(message, status, hop.scope, now),
            None => self.receive_request(message, source, hop, now),
        }
    }

    /// Runs the timers that are due, up to the first that has an effect. Call it until it gives `None`.
    pub fn handle_timeout(&mut self, now: Instant) -> Option<Expiry<O>> {
        while let Some(id) = self.timers.pop(now) {
            let expiry = match id {
                Id::Server(id) => self.server_timeout(id, now),
                Id::Client(id) => self.client_timeout(id, now),
            };
            if expiry.is_some() {
                return expiry;
            }
        }
        None
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next needed.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.timers.next()
    }

    /// The messages that wait to be sent.
    pub fn outbox(&mut self) -> &mut Outbox<F> {
        &mut self.outbox
    }

    /// How many transactions are open or wait for late repeats.
    pub fn count(&self) -> usize {
        self.servers.len() + self.clients.len()
    }
}

#[cfg(test)]
mod tests;
