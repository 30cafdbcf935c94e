//! The call procedures of TS 23.231 15.2: reserve, configure, through-connect, change flow direction and release.
//!
//! A context has one transaction open at a time, which keeps the order for each termination (RFC 3525 9.1).

use std::net::SocketAddr;
use std::time::Instant;

use h248::{
    Action, ActionReply, Command, CommandKind, CommandReply, ContextId, ErrorCode, TerminationId,
    Topology, TopologyDirection,
};

use super::bearer::{Told, dtmf_signals, local_address};
use super::{Bearer, Event, Gateway, Outcome, Purpose, fault, is_gone};
use crate::config;
use crate::leg::CallId;

/// DTMF keys that may wait for one termination.
const MAX_KEYS: usize = 64;

/// One call's context.
#[derive(Debug, Default)]
pub(super) struct Connection {
    context: Option<ContextId>,
    terminations: [Option<Termination>; 2],
    isolated: bool,
    request: Option<Request>,
    /// The call has let go, so the terminations are subtracted as soon as no request is open.
    released: bool,
}

#[derive(Debug)]
struct Termination {
    id: TerminationId,
    address: Option<SocketAddr>,
    /// `None` after a restart, until the call says what that was.
    told: Option<Told>,
    keys: String,
    /// How long each lasts, and the pause after it, in milliseconds.
    timing: [Option<u16>; 2],
}

#[derive(Debug)]
enum Request {
    /// With what each new termination was told, and its place among the gateway's open Adds.
    Add(Box<[Option<Told>; 2]>, u64),
    /// Says whether it leaves the media alone, so that the call can do without it.
    Modify {
        optional: bool,
    },
    Subtract,
}

/// What a termination has counted (RFC 3525 E.11, E.12).
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Statistics {
    pub(crate) packets_sent: Option<u64>,
    pub(crate) packets_received: Option<u64>,
    pub(crate) octets_sent: Option<u64>,
    pub(crate) octets_received: Option<u64>,
    pub(crate) loss_percent: Option<f64>,
    pub(crate) jitter: Option<f64>,
}

impl Statistics {
    fn read(reply: &CommandReply) -> Option<Self> {
        let values = reply.descriptors.statistics()?;
        let count = |names: &[&str]| names.iter().find_map(|name| values.value(name)?.as_u64());
        let measure = |name| values.value(name)?.as_f64().filter(|value| value.is_finite());
        Some(Self {
            packets_sent: count(&["rtp/ps"]),
            packets_received: count(&["rtp/pr"]),
            octets_sent: count(&["nt/os", "rtp/os"]),
            octets_received: count(&["nt/or", "rtp/or"]),
            loss_percent: measure("rtp/pl"),
            jitter: measure("rtp/jit"),
        })
    }
}

impl Connection {
    pub(super) fn context(&self) -> Option<ContextId> {
        self.context
    }

    pub(super) fn is_released(&self) -> bool {
        self.released
    }

    fn ids(&self) -> impl Iterator<Item = &TerminationId> {
        self.terminations.iter().flatten().map(|termination| &termination.id)
    }

    /// The place of the first termination that an ID, or a wildcard, names.
    pub(super) fn place_of(&self, pattern: &TerminationId) -> Option<usize> {
        self.terminations.iter().position(|termination| {
            termination.as_ref().is_some_and(|termination| pattern.matches(&termination.id))
        })
    }

    /// The action that makes the context what the call wants, if it is not that yet.
    fn difference(
        &mut self,
        bearer: &Bearer<'_>,
        gateway: &config::Gateway,
    ) -> Option<(Action, [Option<Told>; 2])> {
        let mut action = Action::new(self.context.unwrap_or(ContextId::CHOOSE), Vec::new());
        let mut added = [None; 2];
        for (place, stream) in bearer.streams.iter().enumerate() {
            let Some(stream) = stream else { continue };
            let wanted = stream.told();
            match &mut self.terminations[place] {
                Some(termination)
                    if termination.told.is_none_or(|told| told == wanted)
                        && termination.keys.is_empty() =>
                {
                    termination.told = Some(wanted)
                }
                Some(termination) => {
                    let mut modify = Command::modify(termination.id.clone());
                    stream.describe(
                        &mut modify,
                        termination.told.or(Some(wanted)),
                        termination.address,
                        gateway,
                    );
                    termination.told = Some(wanted);
                    if !termination.keys.is_empty() && modify.descriptors.signals().is_none() {
                        modify.descriptors.push(
                            dtmf_signals(
                                &std::mem::take(&mut termination.keys),
                                termination.timing,
                            )
                            .into(),
                        );
                    }
                    action.commands.push(modify);
                }
                None => {
                    let mut add = Command::add(gateway.termination.clone());
                    stream.describe(&mut add, None, None, gateway);
                    added[place] = Some(wanted);
                    action.commands.push(add);
                }
            }
        }
        if let [Some(one), Some(other)] = &self.terminations
            && gateway.topology
            && std::mem::replace(&mut self.isolated, bearer.isolated) != bearer.isolated
        {
            let direction = if bearer.isolated {
                TopologyDirection::Isolate
            } else {
                TopologyDirection::Bothway
            };
            action =
                action.with_topology(Topology::new(one.id.clone(), other.id.clone(), direction));
        }
        if self.context.is_none() && bearer.emergency {
            action.properties.emergency = Some(true);
        }
        (!action.commands.is_empty() || !action.properties.is_empty()).then_some((action, added))
    }

    /// Takes the terminations and addresses from a reply, even a failed one: its earlier commands stand.
    /// Gives what is missing from it.
    fn learn(
        &mut self,
        replies: &[ActionReply],
        mut added: [Option<Told>; 2],
    ) -> Option<&'static str> {
        let mut lack = None;
        for action in replies.iter().filter(|action| action.context.is_specific()) {
            for reply in action.commands.iter().filter(|reply| reply.error().is_none()) {
                let Some(id) = reply.termination().filter(|id| is_single(id)) else { continue };
                if reply.kind == CommandKind::Add
                    && self.place_of(id).is_none()
                    && let Some((place, told)) = added
                        .iter_mut()
                        .enumerate()
                        .find_map(|(place, told)| Some((place, told.take()?)))
                {
                    self.context.get_or_insert(action.context);
                    self.terminations[place] = Some(Termination {
                        id: id.clone(),
                        address: None,
                        told: Some(told),
                        keys: String::new(),
                        timing: [None; 2],
                    });
                }
                let local = reply.descriptors.stream().and_then(|stream| stream.local.as_ref());
                if let Some((local, termination)) =
                    local.zip(self.place_of(id).and_then(|place| self.terminations[place].as_mut()))
                {
                    termination.address =
                        local.first().and_then(local_address).or(termination.address);
                    // With ReserveValue, this is how a gateway says no (RFC 3525 7.1.7).
                    if local.iter().all(|sdp| sdp.values('m').next().is_none()) {
                        lack = Some("it has reserved none of the codecs");
                    }
                }
            }
        }
        let lacks_address =
            self.terminations.iter().flatten().any(|termination| termination.address.is_none());
        lack.or((lacks_address || added.iter().any(Option::is_some))
            .then_some("its reply has no termination with an address"))
    }
}

/// Whether speech passes without a Modify. It does not without the end of a tone, or of its isolation.
fn is_optional(action: &Action, bearer: &Bearer<'_>) -> bool {
    let only_adds_signals = |Command { descriptors, .. }: &Command| {
        descriptors.media().is_none() && descriptors.signals().is_none_or(|all| !all.is_empty())
    };
    (bearer.isolated || action.properties.topology.is_empty())
        && action.commands.iter().all(only_adds_signals)
}

/// Whether an ID names one termination.
pub(super) fn is_single(id: &TerminationId) -> bool {
    !id.is_root() && !id.is_choose() && !id.is_all()
}

impl Gateway {
    /// Moves a call's context towards `bearer`, and says whether it is there.
    pub(crate) fn apply(&mut self, call: CallId, bearer: &Bearer<'_>, now: Instant) -> bool {
        // The call has yet to hear what has happened.
        if self.losses.contains_key(&call)
            || self.events.iter().any(|(waiting, _)| *waiting == call)
        {
            return false;
        }
        let connection = self.connections.entry(call).or_default();
        if connection.request.is_some() || connection.released {
            return false;
        }
        let Some((action, added)) = connection.difference(bearer, &self.settings) else {
            return true;
        };
        connection.request = Some(match added {
            [None, None] => Request::Modify { optional: is_optional(&action, bearer) },
            _ => Request::Add(Box::new(added), self.audit.add_opened()),
        });
        self.endpoint.request(Purpose::Call(call), vec![action], now);
        false
    }

    /// Where a termination receives media.
    pub(crate) fn address(&self, call: CallId, place: usize) -> Option<SocketAddr> {
        self.connections.get(&call)?.terminations[place].as_ref()?.address
    }

    /// The context and its terminations, for an operator.
    pub(crate) fn describe(&self, call: CallId) -> Option<(u32, Vec<String>)> {
        let connection = self.connections.get(&call)?;
        Some((connection.context?.0, connection.ids().map(ToString::to_string).collect()))
    }

    /// Takes over a context that an earlier process made for a call. The next audit shows whether it still exists.
    pub(crate) fn resume(
        &mut self,
        call: CallId,
        (context, is_unconfirmed): (u32, bool),
        terminations: impl Iterator<Item = (TerminationId, Option<SocketAddr>)>,
    ) {
        let mut terminations = terminations.map(|(id, address)| Termination {
            id,
            address,
            told: is_unconfirmed.then_some(Told::UNKNOWN),
            keys: String::new(),
            timing: [None; 2],
        });
        let connection = Connection {
            context: Some(ContextId(context)),
            terminations: [terminations.next(), terminations.next()],
            ..Connection::default()
        };
        self.terminations += connection.ids().count();
        self.connections.insert(call, connection);
        if let Some(earlier) = self.owners.insert(ContextId(context), call) {
            self.lose_connection(earlier, "the gateway has given its context to another call");
        }
    }

    /// Queues DTMF keys, which leave with the next [`apply`](Self::apply). Says whether there was room.
    pub(crate) fn press(
        &mut self,
        call: CallId,
        place: usize,
        keys: &str,
        timing: Option<[std::time::Duration; 2]>,
    ) -> bool {
        let [tone, pause] =
            timing.map_or([None; 2], |times| times.map(|time| time.as_millis().try_into().ok()));
        // Only version 3 can state the pause.
        let timing = [tone, pause.filter(|_| self.version() >= 3)];
        let termination = self
            .connections
            .get_mut(&call)
            .and_then(|connection| connection.terminations[place].as_mut());
        let Some(termination) =
            termination.filter(|termination| termination.keys.len() + keys.len() <= MAX_KEYS)
        else {
            return false;
        };
        termination.keys.push_str(keys);
        termination.timing = timing;
        true
    }

    /// Subtracts a call's terminations. Says whether an [`Event::Released`] will follow.
    pub(crate) fn release(&mut self, call: CallId, now: Instant) -> bool {
        let Some(connection) = self.connections.get_mut(&call) else { return false };
        connection.released = true;
        if connection.request.is_none() {
            self.subtract(call, now);
        }
        true
    }

    fn subtract(&mut self, call: CallId, now: Instant) {
        let is_reachable = self.is_reachable();
        let Some(connection) = self.connections.get_mut(&call) else { return };
        match connection.context.filter(|_| is_reachable) {
            Some(context) => {
                let commands: Vec<_> = connection.ids().cloned().map(Command::subtract).collect();
                connection.request = Some(Request::Subtract);
                self.endpoint.request(
                    Purpose::Call(call),
                    vec![Action::new(context, commands)],
                    now,
                );
            }
            None => self.close(call, &[]),
        }
    }

    fn remove_connection(&mut self, call: CallId) -> Option<Connection> {
        let connection = self.connections.remove(&call)?;
        self.terminations -= connection.ids().count();
        if let Some(context) =
            connection.context.filter(|context| self.owners.get(context) == Some(&call))
        {
            self.owners.remove(&context);
            self.audit.context_closed(context);
        }
        if let Some(Request::Add(_, serial)) = connection.request {
            self.audit.add_closed(serial);
        }
        Some(connection)
    }

    /// Forgets a connection. What `replies` do not show as subtracted is left to the audit.
    fn close(&mut self, call: CallId, replies: &[ActionReply]) {
        let Some(connection) = self.remove_connection(call) else { return };
        let context_is_gone = replies.iter().any(|action| {
            action.error.as_ref().is_some_and(|error| error.code == ErrorCode::UNKNOWN_CONTEXT)
        });
        let statistics = connection.terminations.map(|termination| {
            let (context, Termination { id, .. }) = connection.context.zip(termination)?;
            let reply = replies
                .iter()
                .flat_map(|action| &action.commands)
                .find(|reply| reply.termination().is_some_and(|named| named.matches(&id)));
            if !context_is_gone
                && reply.is_none_or(|reply| reply.error().is_some_and(|error| !is_gone(error.code)))
            {
                self.audit.adopt(context, id);
            }
            Statistics::read(reply?)
        });
        self.events.push_back((
            call,
            Event::Released(Box::new(statistics.map(Option::unwrap_or_default))),
        ));
    }

    pub(super) fn call_request_concluded(&mut self, call: CallId, outcome: Outcome, now: Instant) {
        let replies =
            outcome.as_ref().ok().and_then(|result| result.as_deref().ok()).unwrap_or_default();
        let Some((request, connection)) = self
            .connections
            .get_mut(&call)
            .and_then(|connection| Some((connection.request.take()?, connection)))
        else {
            return self.disown(replies);
        };
        let (is_first, held) = (connection.context.is_none(), connection.ids().count());
        let fault = match request {
            Request::Subtract => return self.close(call, replies),
            Request::Modify { optional } => {
                let fault =
                    fault(&outcome).or(connection.learn(replies, [None; 2]).map(String::from));
                if let Some(fault) = fault.as_ref().filter(|_| optional) {
                    tracing::warn!(
                        call,
                        gateway = self.settings.name,
                        fault,
                        "a tone or DTMF request failed"
                    );
                    self.events.push_back((call, Event::SignalEnded));
                }
                fault.filter(|_| !optional)
            }
            Request::Add(added, serial) => {
                self.audit.add_closed(serial);
                if outcome.is_err() {
                    // It may have been carried out all the same.
                    self.audit.schedule(now + self.settings.timeout);
                }
                let lack = connection.learn(replies, *added);
                fault(&outcome).or(lack.map(String::from))
            }
        };
        self.terminations += connection.ids().count() - held;
        let (context, released) = (connection.context, connection.released);
        if let Some(previous) =
            context.filter(|_| is_first).and_then(|context| self.owners.insert(context, call))
        {
            // Its Subtract may just have been carried out, with the reply still to come.
            if self.connections.get(&previous).is_some_and(|connection| !connection.released) {
                self.lose_connection(previous, "the gateway has given its context to another call");
            }
        }
        let name = &self.settings.name;
        match fault {
            _ if released => self.subtract(call, now),
            None => self.events.push_back((call, Event::Applied)),
            Some(fault) if is_first => self.events.push_back((
                call,
                Event::NotSeized(format!("gateway {name}: Add failed: {fault}")),
            )),
            Some(fault) => self.events.push_back((
                call,
                Event::Failed(format!("gateway {name}: Modify failed: {fault}")),
            )),
        }
    }

    /// Forgets a connection that the gateway no longer has.
    pub(super) fn lose_connection(&mut self, call: CallId, reason: &str) {
        let Some(connection) = self.remove_connection(call) else { return };
        let reason = format!("gateway {}: {reason}", self.settings.name);
        self.losses.insert(
            call,
            match connection {
                Connection { released: true, .. } => Event::Released(Box::default()),
                Connection { context: None, .. } => Event::NotSeized(reason),
                Connection { .. } => Event::Failed(reason),
            },
        );
    }

    pub(super) fn lose_connections(&mut self, reason: &str) {
        while let Some(&call) = self.connections.keys().next() {
            self.lose_connection(call, reason);
        }
        self.audit.forget_orphans();
    }
}
