//! Client transactions (RFC 3261 17.1).

use std::time::Instant;

use compact_str::CompactString;

use super::{ClientId, Expiry, Hop, Id, Received, Schedule, T1, T2, TIMEOUT, Transactions};
use crate::dialog::Token;
use crate::{BodyPart, Header, Message, Method, Status, Text, Writer};

/// Marks a branch as unique (RFC 3261 8.1.1.7).
const MAGIC_COOKIE: &str = "z9hG4bK";

/// The branch parameter of a request that this node sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Branch(pub Token);

impl Branch {
    fn parse(text: &str) -> Option<Self> {
        Token::parse(text.strip_prefix(MAGIC_COOKIE)?).map(Self)
    }

    /// Writes a Via header, whose value up to the parameters is `sent_by`: `SIP/2.0/UDP host:port`.
    pub(crate) fn write_via(self, sent_by: impl Text, writer: &mut Writer<'_>) {
        writer.header(Header::Via, (sent_by, ";branch=", MAGIC_COOKIE, self.0.as_str()));
    }
}

/// What the layer must know of a request.
#[derive(Clone, Copy, Debug)]
pub struct Request<F, O> {
    /// Any method but ACK.
    pub method: Method,
    /// The branch in its Via.
    pub branch: Branch,
    /// Where it goes.
    pub hop: Hop<F>,
    /// Who gets the responses.
    pub owner: O,
}

#[derive(Debug, PartialEq, Eq)]
enum State {
    Calling,
    Proceeding,
    /// An INVITE got a 2xx. Holds the To tag of the one that was acknowledged.
    Accepted(Option<CompactString>),
    Completed,
}

#[derive(Debug)]
pub(super) struct Client<F, O> {
    request: Request<F, O>,
    state: State,
    /// The request, and after the final response to an INVITE, the ACK.
    message: Box<[u8]>,
    schedule: Schedule,
    /// A provisional response does not stop timer B.
    must_end: bool,
}

impl<F: Copy, O: Copy> Transactions<F, O> {
    /// Sends the request that `write` puts in the buffer, and repeats it as needed.
    pub fn request(
        &mut self,
        request: Request<F, O>,
        now: Instant,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> ClientId {
        self.scratch.clear();
        write(&mut self.scratch);
        self.outbox.push(request.hop.flow, &self.scratch);
        let message = self.scratch.as_slice().into();
        let id = self.clients.insert(Client {
            request,
            state: State::Calling,
            message,
            schedule: Schedule::default(),
            must_end: false,
        });
        self.client_index.insert((request.branch, request.method == Method::Cancel), id);
        let schedule = &mut self.clients[id].schedule;
        schedule.end_after(TIMEOUT, Id::Client(id), &mut self.timers, now);
        if !request.hop.reliable {
            schedule.repeat_after(T1, Id::Client(id), &mut self.timers, now);
        }
        id
    }

    /// Cancels an INVITE (RFC 3261 9.1). Does nothing before a provisional response or after a final one.
    pub fn cancel(
        &mut self,
        id: ClientId,
        body: &[BodyPart<'_>],
        now: Instant,
        headers: impl FnOnce(&mut Writer<'_>),
    ) -> Option<ClientId> {
        self.expect_end(id, now);
        let client = self.clients.get(id).filter(|client| client.state == State::Proceeding)?;
        let (request, octets) = (client.request, client.message.clone());
        let invite = Message::parse(&octets).ok()?;
        Some(self.request(Request { method: Method::Cancel, ..request }, now, |buffer| {
            let mut writer = companion(buffer, Method::Cancel, &invite, invite.header(Header::To));
            headers(&mut writer);
            writer.finish(body);
        }))
    }

    /// Sends the ACK for a 2xx with this To tag, and sends it again whenever that 2xx is repeated.
    pub fn acknowledge(
        &mut self,
        id: ClientId,
        flow: F,
        to_tag: &str,
        write: impl FnOnce(&mut Vec<u8>),
    ) {
        self.scratch.clear();
        write(&mut self.scratch);
        self.outbox.push(flow, &self.scratch);
        if let Some(client) =
            self.clients.get_mut(id).filter(|client| client.state == State::Accepted(None))
        {
            client.state = State::Accepted(Some(to_tag.into()));
            client.message = self.scratch.as_slice().into();
        }
    }

    /// Whether a 2xx to this INVITE has had its ACK.
    pub fn is_acknowledged(&self, id: ClientId) -> bool {
        self.clients.get(id).is_some_and(|client| matches!(client.state, State::Accepted(Some(_))))
    }

    /// Lets a request run its course, and reports that to another user.
    pub fn detach(&mut self, id: ClientId, owner: O) {
        if let Some(client) = self.clients.get_mut(id) {
            client.request.owner = owner;
        }
    }

    /// Stops repeating a request that has had no response, and goes on listening for one.
    pub fn give_up(&mut self, id: ClientId) {
        if let Some(client) =
            self.clients.get_mut(id).filter(|client| client.state == State::Calling)
        {
            client.schedule.stop_repeating();
            client.state = State::Proceeding;
        }
    }

    /// Limits the wait for a final response, which for an INVITE that has had a provisional one is endless.
    pub fn expect_end(&mut self, id: ClientId, now: Instant) {
        let Some(client) = self.clients.get_mut(id) else { return };
        client.must_end = true;
        if client.state == State::Proceeding {
            client.schedule.end_after(TIMEOUT, Id::Client(id), &mut self.timers, now);
        }
    }

    /// Forgets a request, so that neither a response nor its absence is reported.
    pub fn abandon(&mut self, id: ClientId) {
        if let Some(client) = self.clients.remove(id) {
            self.client_index
                .remove(&(client.request.branch, client.request.method == Method::Cancel));
        }
    }

    /// Sends the unanswered requests again on the flows that `restored` picks: a reliable transport
    /// loses what it held when its connection breaks.
    pub fn resend(&mut self, restored: impl Fn(&F) -> bool) {
        for client in self.clients.values() {
            if client.state == State::Calling && restored(&client.request.hop.flow) {
                self.outbox.push(client.request.hop.flow, &client.message);
            }
        }
    }

    pub(super) fn receive_response(
        &mut self,
        response: &Message<'_>,
        status: Status,
        scope: u32,
        now: Instant,
    ) -> Received<O> {
        let Some(id) = self.find_client(response, scope) else { return Received::Absorbed(None) };
        let client = &mut self.clients[id];
        let Request { method, hop, owner, .. } = client.request;
        match &client.state {
            State::Calling | State::Proceeding => {}
            State::Accepted(Some(tag))
                if status.is_success() && response.to_tag().unwrap_or_default() == *tag =>
            {
                self.outbox.push(hop.flow, &client.message);
                return Received::Absorbed(Some(owner));
            }
            State::Accepted(_) if status.is_success() => return Received::Response { id, owner },
            State::Completed if status.is_final() && !status.is_success() => {
                self.outbox.push(hop.flow, &client.message);
                return Received::Absorbed(Some(owner));
            }
            State::Accepted(_) | State::Completed => return Received::Absorbed(Some(owner)),
        }
        if status.is_provisional() {
            if method == Method::Invite && client.state == State::Calling {
                client.schedule.stop_repeating();
                if !client.must_end {
                    client.schedule = Schedule::default();
                }
            }
            client.state = State::Proceeding;
        } else if method == Method::Invite {
            self.finish_invite(id, response, status, now);
        } else {
            // Timer K would only absorb repeats, and those are dropped as strays anyway.
            self.abandon(id);
        }
        Received::Response { id, owner }
    }

    fn finish_invite(
        &mut self,
        id: ClientId,
        response: &Message<'_>,
        status: Status,
        now: Instant,
    ) {
        let client = &mut self.clients[id];
        let octets = std::mem::take(&mut client.message);
        client.state = State::Accepted(None);
        if !status.is_success() {
            client.state = State::Completed;
            if let Ok(invite) = Message::parse(&octets) {
                self.scratch.clear();
                companion(&mut self.scratch, Method::Ack, &invite, response.header(Header::To))
                    .finish(&[]);
                self.outbox.push(client.request.hop.flow, &self.scratch);
                client.message = self.scratch.as_slice().into();
            }
            if client.request.hop.reliable {
                return self.abandon(id);
            }
        }
        client.schedule.stop_repeating();
        client.schedule.end_after(TIMEOUT, Id::Client(id), &mut self.timers, now);
    }

    pub(super) fn client_timeout(&mut self, id: ClientId, now: Instant) -> Option<Expiry<O>> {
        let client = self.clients.get_mut(id)?;
        let Request { method, hop, owner, .. } = client.request;
        if client.schedule.has_ended(now) {
            let unanswered = matches!(client.state, State::Calling | State::Proceeding);
            self.abandon(id);
            return unanswered.then_some(Expiry::NoResponse(id, owner));
        }
        let gap = client.schedule.take_repeat(now)?;
        let gap = match client.state {
            State::Proceeding => T2,
            _ if method == Method::Invite => gap * 2,
            _ => T2.min(gap * 2),
        };
        client.schedule.repeat_after(gap, Id::Client(id), &mut self.timers, now);
        self.outbox.push(hop.flow, &client.message);
        Some(Expiry::Repeated(Some(owner)))
    }

    /// RFC 3261 17.1.3.
    fn find_client(&self, response: &Message<'_>, scope: u32) -> Option<ClientId> {
        let branch = Branch::parse(response.via().branch()?)?;
        let id = *self.client_index.get(&(branch, response.method() == Method::Cancel))?;
        let request = &self.clients[id].request;
        (request.method == response.method() && request.hop.scope == scope).then_some(id)
    }
}

/// Starts the CANCEL or ACK that shares an INVITE's branch (RFC 3261 9.1, 17.1.1.3).
fn companion<'b>(
    buffer: &'b mut Vec<u8>,
    method: Method,
    invite: &Message<'_>,
    to: Option<&str>,
) -> Writer<'b> {
    let mut writer = Writer::request(buffer, method, invite.request_uri());
    writer
        .header(Header::Via, invite.header(Header::Via))
        .header(Header::MaxForwards, crate::dialog::MAX_FORWARDS);
    for route in invite.lines(Header::Route) {
        writer.header(Header::Route, route);
    }
    writer
        .header(Header::From, invite.header(Header::From))
        .header(Header::To, to)
        .header(Header::CallId, invite.call_id())
        .header(Header::CSeq, (invite.cseq(), " ", method.as_str()));
    writer
}
