//! Finds the call for a SIP message, or answers one that has none.

use std::hash::BuildHasher;
use std::panic::{AssertUnwindSafe, catch_unwind};

use links::{Flow, Transport};
use rustc_hash::FxBuildHasher;
use sip_i::transaction::{Expiry, Received, ServerId};
use sip_i::{Header, Message, Method, Status};

use super::Engine;
use crate::call::{Call, Input};
use crate::config::Trunk;
use crate::leg::{
    LegId, Owner, hop, refuse_short_interval, unsupported_extensions, write_capabilities,
};
use crate::routing::Administration;

const DEFAULT_PORT: u16 = 5060;
/// When a peer may ask again while the node or the trunk is blocked, in seconds.
const MAINTENANCE_RETRY: u8 = 5;

impl Engine {
    pub(super) fn receive_sip(&mut self, flow: Flow, octets: &[u8]) {
        let Some(trunk) = self.exchange.trunks.get(flow.link).map(|trunk| trunk.settings.clone())
        else {
            return;
        };
        if sip_i::is_keep_alive(octets) {
            return;
        }
        let stack = &mut self.exchange.stack;
        let message = match Message::parse(octets) {
            Ok(message) => message,
            Err(error) => {
                self.messages.malformed += 1;
                tracing::warn!(trunk = trunk.name, peer = %flow.remote, %error, "malformed SIP message");
                if let Some(refusal) = sip_i::refusal(octets, &error, stack.token().as_str()) {
                    stack.transactions.outbox().push(flow, &refusal);
                }
                return;
            }
        };
        let hop = hop(&trunk, response_flow(&trunk, flow, &message));
        let received = stack.transactions.receive(&message, flow.remote, hop, stack.now);
        match received {
            Received::Request(id) => self.give_feedback(id, &message, flow.link, &trunk),
            Received::Response { .. } => self.note_response(flow, &message),
            _ => {}
        }
        match received {
            Received::Request(id) => self.receive_request(id, &message, flow, &trunk),
            Received::Cancel { id, invite, owner } => {
                if !owner
                    .is_some_and(|owner| self.give(owner, Input::Cancel((id, invite), &message)))
                {
                    self.exchange.stack.respond(id, Status::OK, |_| {});
                }
            }
            Received::Ack => {
                if let Some(leg) = self.find_leg(&message, flow) {
                    self.give(Owner::Leg(leg), Input::Ack(&message));
                }
            }
            Received::Response { owner: Owner::Heartbeat(link, peer), .. } => {
                self.heartbeat_answered(link, peer, message.status())
            }
            Received::Response { owner: Owner::Text(text), .. } => {
                self.text_answered(text, Some(&message))
            }
            Received::Response { id, owner } => {
                let is_2xx = message.method() == Method::Invite
                    && message.status().is_some_and(Status::is_success);
                if !self.give(owner, Input::Response(id, &message)) && is_2xx {
                    self.exchange.stack.dismiss((id, &message), &trunk, flow);
                }
            }
            Received::Absorbed(owner) => self.trace_owner(owner),
        }
    }

    fn receive_request(
        &mut self,
        id: ServerId,
        request: &Message<'_>,
        flow: Flow,
        trunk: &std::sync::Arc<Trunk>,
    ) {
        let method = request.method();
        let (is_first, leg) =
            (method == Method::Invite && request.to_tag().is_none(), self.find_leg(request, flow));
        let takes_info = method == Method::Info
            && leg
                .and_then(|leg| self.calls.get(leg.call)?.leg(leg.number))
                .is_some_and(|leg| leg.manner().group_info);
        let exchange = &mut self.exchange;
        let stack = &mut exchange.stack;
        if method == Method::Cancel {
            return stack.respond(id, Status::CALL_DOES_NOT_EXIST, |_| {});
        }
        if !trunk.can.allows(method) && !takes_info {
            let status = if method == Method::Other {
                Status::NOT_IMPLEMENTED
            } else {
                Status::METHOD_NOT_ALLOWED
            };
            return stack
                .respond(id, status, |writer| _ = writer.header(Header::Allow, trunk.can.allow));
        }
        if (is_first || method == Method::Message) && stack.challenge(id, request, trunk) {
            return;
        }
        if matches!(method, Method::Invite | Method::Update)
            && (is_first || leg.is_some())
            && refuse_short_interval(id, request, trunk, stack)
        {
            return;
        }
        if is_first {
            return self.new_call(id, request, flow);
        }
        if let Some(extensions) = unsupported_extensions(request) {
            return stack.respond(id, Status::BAD_EXTENSION, |writer| {
                _ = writer.header(Header::Unsupported, &extensions)
            });
        }
        match leg {
            _ if method == Method::Message && request.to_tag().is_none() => {
                self.receive_text(id, request, (trunk.clone(), flow))
            }
            Some(_) if method == Method::Message => stack.respond(id, Status::FORBIDDEN, |_| {}),
            Some(leg) => _ = self.give(Owner::Leg(leg), Input::Request(id, request)),
            None if method == Method::Options && request.to_tag().is_none() => {
                // It gets the status that an INVITE would (RFC 3261 11.2).
                let is_open = |administration| administration == Administration::Open;
                let status = match sip_i::Uri::parse(request.request_uri().unwrap_or_default()) {
                    Ok(sip_i::Uri::Other) | Err(_) => Status::UNSUPPORTED_URI_SCHEME,
                    _ if is_open(exchange.administration)
                        && exchange
                            .trunks
                            .get(flow.link)
                            .is_some_and(|trunk| is_open(trunk.administration)) =>
                    {
                        Status::OK
                    }
                    _ => Status::SERVICE_UNAVAILABLE,
                };
                stack.respond(id, status, |writer| {
                    write_capabilities(writer, trunk);
                    if status == Status::SERVICE_UNAVAILABLE {
                        writer.header(Header::RetryAfter, MAINTENANCE_RETRY);
                    }
                });
            }
            None => stack.respond(id, Status::CALL_DOES_NOT_EXIST, |_| {}),
        }
    }

    fn new_call(&mut self, id: ServerId, invite: &Message<'_>, flow: Flow) {
        let fingerprint =
            FxBuildHasher.hash_one((flow.link, invite.call_id(), invite.from_tag(), invite.cseq()));
        if self.calls.has_invite(fingerprint) {
            return self.exchange.stack.respond(id, Status::LOOP_DETECTED, |_| {});
        }
        // A trace by number needs the call, to tell which messages are its own.
        let next = self.calls.next_id();
        let shed = AssertUnwindSafe(|| self.exchange.shed(next, flow, (id, invite)));
        // After a panic in reading the INVITE, a call meets the same fault and is ended for it.
        if !self.tracer.follows_numbers() && catch_unwind(shed).unwrap_or(false) {
            return self.calls.skip_to(next);
        }
        if let Some(call) = self
            .calls
            .add(fingerprint, |call| Call::new(call, flow, (id, invite), &mut self.exchange))
        {
            self.with_call(call, |call, exchange| call.start(invite, exchange));
        }
    }

    pub(super) fn receive_floor_control(&mut self, flow: Flow, datagram: &[u8]) {
        if let Some(leg) = self.exchange.stack.floor_ports.owner(flow.local) {
            self.give(Owner::Leg(leg), Input::FloorControl(flow, datagram));
        }
    }

    /// The leg whose dialog a request is in. Another trunk's peer cannot reach it, even with the right tags.
    fn find_leg(&self, request: &Message<'_>, flow: Flow) -> Option<LegId> {
        let id = self.exchange.stack.find(request)?;
        let leg = self.calls.get(id.call)?.leg(id.number)?;
        (leg.flow().link == flow.link && leg.knows_dialog_of(request)).then_some(id)
    }

    /// Says whether there was a leg to take the input.
    fn give(&mut self, owner: Owner, input: Input<'_>) -> bool {
        let Owner::Leg(leg) = owner else { return false };
        self.with_call(leg.call, |call, exchange| call.receive(leg.number, input, exchange))
            .unwrap_or(false)
    }

    fn trace_owner(&mut self, owner: Option<Owner>) {
        if let Some(Owner::Leg(leg)) = owner {
            self.trace_call(leg.call);
        }
    }

    /// Says whether a timer was due.
    pub(super) fn run_transaction_timer(&mut self) -> bool {
        let stack = &mut self.exchange.stack;
        let Some(expiry) = stack.transactions.handle_timeout(stack.now) else { return false };
        match expiry {
            Expiry::Repeated(owner) => self.trace_owner(owner),
            Expiry::NoResponse(_, Owner::Heartbeat(link, peer)) => {
                self.heartbeat_answered(link, peer, None)
            }
            Expiry::NoResponse(_, Owner::Text(text)) => self.text_answered(text, None),
            Expiry::NoResponse(_, owner) | Expiry::NoPrack(_, owner) | Expiry::NoAck(_, owner) => {
                self.give(owner, Input::Expiry(expiry));
            }
        }
        true
    }
}

/// On UDP a response goes to the port in Via, unless that asks for the source port (RFC 3261 18.2.2, RFC 3581).
fn response_flow(trunk: &Trunk, mut flow: Flow, message: &Message<'_>) -> Flow {
    if trunk.link.transport == Transport::Udp
        && message.is_request()
        && message.via().param("rport").is_none()
    {
        flow.remote.set_port(message.via().port.unwrap_or(DEFAULT_PORT));
    }
    flow
}
