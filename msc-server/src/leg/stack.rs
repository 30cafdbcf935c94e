//! What all legs share: the transactions, the index of dialogs, the time and the random numbers.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use links::{Flow, LinkId, Transport};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rustc_hash::{FxHashMap, FxHashSet};
use sip_i::dialog::{Dialog, Token};
use sip_i::digest::Authenticator;
use sip_i::overload::Offer;
use sip_i::transaction::{Branch, ClientId, Hop, Request, Response, ServerId, Transactions};
use sip_i::{Header, Message, Method, Status, Text, Writer};

use super::{FloorPorts, LegId, Payload};
use crate::config::{OverloadControl, Trunk};

/// The option tags that a peer may require, whichever of them its trunk announces.
const EXTENSIONS: [&str; 7] =
    ["100rel", "precondition", "timer", "resource-priority", "privacy", "histinfo", "199"];

/// Who hears of a transaction's responses and expiry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Owner {
    Leg(LegId),
    Heartbeat(LinkId, u16),
    /// A MESSAGE that is being passed on.
    Text(ServerId),
    Nobody,
}

#[derive(Debug)]
pub(crate) struct Stack {
    pub(crate) transactions: Transactions<Flow, Owner>,
    pub(crate) now: Instant,
    pub(crate) random: StdRng,
    /// The peers whose association is down, by trunk and place.
    pub(crate) broken: FxHashSet<(LinkId, u16)>,
    pub(super) authenticator: Authenticator,
    pub(crate) floor_ports: FloorPorts,
    /// By our own tag, which a peer cannot choose.
    dialogs: FxHashMap<Token, LegId>,
}

impl Stack {
    pub(crate) fn new(seed: [u8; 32], now: Instant) -> Self {
        let mut random = StdRng::from_seed(seed);
        Self {
            transactions: Transactions::default(),
            now,
            floor_ports: FloorPorts::default(),
            authenticator: Authenticator::new(random.random(), now),
            random,
            broken: FxHashSet::default(),
            dialogs: FxHashMap::default(),
        }
    }

    pub(crate) fn token(&mut self) -> Token {
        Token::new(self.random.random())
    }

    pub(super) fn branch(&mut self) -> Branch {
        Branch(self.token())
    }

    pub(crate) fn call_id(&mut self) -> String {
        [self.token().as_str(), self.token().as_str()].concat()
    }

    pub(super) fn register(&mut self, tag: Token, leg: LegId) {
        self.dialogs.insert(tag, leg);
    }

    pub(super) fn forget(&mut self, dialog: &Dialog) {
        self.dialogs.remove(&dialog.local_tag());
    }

    /// The leg that a request's To tag names.
    pub(crate) fn find(&self, request: &Message<'_>) -> Option<LegId> {
        self.dialogs.get(&Token::parse(request.to_tag()?)?).copied()
    }

    pub(crate) fn dialog_count(&self) -> usize {
        self.dialogs.len()
    }

    /// The same as [`Self::respond`], with what a profile has to say.
    pub(crate) fn respond_with(&mut self, request: ServerId, status: Status, payload: &Payload) {
        let (tag, parts) = (self.token(), payload.parts(None));
        let mut response = Response::new(status, tag.as_str());
        (response.body, response.phrase) = (&parts, payload.phrase);
        self.transactions
            .respond(request, response, self.now, |writer| payload.write_headers(writer));
    }

    /// Sends a MESSAGE, which makes no dialog.
    pub(crate) fn send_message(
        &mut self,
        (trunk, flow): (&Trunk, Flow),
        dialog: &mut Dialog,
        payload: &Payload,
        owner: Owner,
    ) {
        let (cseq, branch, address) =
            (dialog.next_cseq(), self.branch(), published_address(trunk, flow));
        self.transactions.request(
            Request { method: Method::Message, branch, hop: hop(trunk, flow), owner },
            self.now,
            |buffer| {
                let hops = payload.max_forwards.unwrap_or(sip_i::dialog::MAX_FORWARDS);
                let mut writer = dialog.request(
                    buffer,
                    (cseq, Method::Message),
                    (sent_by(trunk.link.transport, address), branch),
                    hops,
                );
                payload.write_headers(&mut writer);
                writer.finish(&payload.parts(None));
            },
        );
    }

    /// Answers a request that belongs to no leg.
    pub(crate) fn respond(
        &mut self,
        request: ServerId,
        status: Status,
        headers: impl FnOnce(&mut Writer<'_>),
    ) {
        let tag = self.token();
        self.transactions.respond(request, Response::new(status, tag.as_str()), self.now, headers);
    }

    /// RFC 3261 8.2.6.1.
    pub(super) fn trying(&mut self, id: ServerId, invite: &Message<'_>) {
        self.transactions.respond(id, Response::new(Status::TRYING, ""), self.now, |writer| {
            invite
                .lines(Header::Timestamp)
                .for_each(|time| _ = writer.header(Header::Timestamp, time))
        });
    }

    /// Sends OPTIONS to a peer.
    pub(crate) fn ping(&mut self, trunk: &Trunk, flow: Flow, peer: &str) -> ClientId {
        let (address, branch) = (published_address(trunk, flow), self.branch());
        let (local, peer) = (address.to_text(), trunk.peer_host(peer));
        let local = trunk.domain.as_deref().unwrap_or(&local);
        let dialog = Dialog::calling(
            self.call_id(),
            self.token(),
            format!("<sip:{local}>"),
            format!("<sip:{peer}>"),
            format!("sip:{peer}"),
        );
        let request = Request {
            method: Method::Options,
            branch,
            hop: hop(trunk, flow),
            owner: Owner::Heartbeat(flow.link, flow.peer),
        };
        self.transactions.request(request, self.now, |buffer| {
            // It is for this peer alone (ATIS-1000063 5.4.1).
            let mut writer = dialog.request(
                buffer,
                (1, Method::Options),
                (sent_by(trunk.link.transport, address), branch),
                1,
            );
            if let Some(tags) = trunk.can.required_in(Method::Options) {
                writer.header(Header::Require, tags);
            }
            writer.header(Header::Accept, accept(trunk.can.isup));
            offer_overload_control(trunk, &mut writer);
            writer.finish(&[]);
        })
    }
}

pub(crate) fn hop(trunk: &Trunk, flow: Flow) -> Hop<Flow> {
    Hop { flow, reliable: trunk.link.transport != Transport::Udp, scope: flow.link.0 }
}

/// The headers of a 200 to OPTIONS, or of a refusal that names what would have been accepted.
pub(crate) fn write_capabilities(writer: &mut Writer<'_>, trunk: &Trunk) {
    writer.header(Header::Allow, trunk.can.allow).header(Header::Supported, supported(trunk));
    write_accepted_bodies(writer, trunk);
}

pub(crate) fn write_accepted_bodies(writer: &mut Writer<'_>, trunk: &Trunk) {
    writer
        .header(Header::Accept, accept(trunk.can.isup))
        .header(Header::AcceptEncoding, "identity");
}

pub(super) fn supported(trunk: &Trunk) -> impl Text {
    (trunk.can.supported, trunk.can.preconditions.then_some(", precondition"))
}

pub(super) fn offer_overload_control(trunk: &Trunk, writer: &mut Writer<'_>) {
    if trunk.can.overload_control != OverloadControl::Off {
        writer.via_params(Offer { rate: trunk.can.overload_control == OverloadControl::Rate });
    }
}

pub(crate) fn retry_after(response: &Message<'_>) -> Option<Duration> {
    response
        .header(Header::RetryAfter)?
        .split([' ', ';', '('])
        .next()?
        .parse::<u32>()
        .ok()
        .map(|seconds| Duration::from_secs(seconds.into()))
}

fn accept(isup: bool) -> &'static str {
    if isup {
        "application/sdp, application/ISUP, multipart/mixed"
    } else {
        "application/sdp, multipart/mixed"
    }
}

/// The value of Unsupported for a request that requires what the node lacks (RFC 3261 8.2.2.3).
pub(crate) fn unsupported_extensions(request: &Message<'_>) -> Option<String> {
    let is_known = |tag: &&str| EXTENSIONS.iter().any(|known| known.eq_ignore_ascii_case(tag));
    let unknown: Vec<_> =
        request.values(Header::Require).filter(|tag| !tag.is_empty() && !is_known(tag)).collect();
    (!unknown.is_empty()).then(|| unknown.join(", "))
}

/// The configured address behind a flow, whose own port may be an ephemeral one.
pub(crate) fn published_address(trunk: &Trunk, flow: Flow) -> SocketAddr {
    let addresses = trunk.link.local.iter().filter_map(|endpoint| endpoint.socket_addr());
    let likeness = |address: &SocketAddr| {
        (
            *address == flow.local,
            address.ip() == flow.local.ip(),
            address.is_ipv6() == flow.local.is_ipv6(),
        )
    };
    addresses.max_by_key(likeness).unwrap_or(flow.local)
}

pub(super) fn sent_by(transport: Transport, address: SocketAddr) -> impl Text {
    let protocol = match transport {
        Transport::Sctp => "SIP/2.0/SCTP ",
        Transport::Tcp => "SIP/2.0/TCP ",
        Transport::Tls => "SIP/2.0/TLS ",
        _ => "SIP/2.0/UDP ",
    };
    (protocol, address)
}

pub(crate) fn transport_parameter(trunk: &Trunk) -> &'static str {
    match trunk.link.transport {
        Transport::Tls => ";transport=tls",
        Transport::Sctp => ";transport=sctp",
        Transport::Tcp => ";transport=tcp",
        _ => "",
    }
}
