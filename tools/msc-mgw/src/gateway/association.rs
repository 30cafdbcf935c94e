//! The control association: which peer is the controller, and how the gateway finds another (RFC 3525 11).

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use h248::transaction::{Config, Endpoint, Failure};
use h248::{
    Action, Command, ContextId, ErrorCode, ErrorDescriptor, Method, Mid, Profile, Reason,
    ServiceChange, TerminationId, Timestamp, TransactionId, TransactionResult,
};
use links::{Flow, Host, LinkId, Transport};
use rand::{Rng, SeedableRng, rngs::SmallRng};

use crate::media::StreamId;
use crate::settings;

const FIRST_RETRANSMISSION: Duration = Duration::from_millis(250);
/// Between rounds of attempts. It is random, so that gateways do not fall into step (RFC 3525 9.2).
const PAUSE_MS: std::ops::Range<u64> = 500..1500;
/// How long a standby's connection waits for the primary's to come up too.
const PRIMARY_HEAD_START: Duration = Duration::from_millis(500);
/// The controller is tested if a standby speaks and it has itself been silent this long. It then has as long
/// again to answer.
const SUSPICIOUS_SILENCE: Duration = Duration::from_secs(1);

/// What a request of the gateway's was for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Registration,
    Farewell,
    Probe,
    Congestion,
    Notify(StreamId),
}

#[derive(Debug)]
pub(super) struct Peer {
    pub(super) endpoint: Endpoint<Purpose>,
    /// Where the gateway's own requests go.
    pub(super) flow: Flow,
    pub(super) address: links::Endpoint,
    is_up: bool,
    last_heard: Option<Instant>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// For the next round, or with no time for a link to come up.
    Waiting(Option<Instant>),
    Registering {
        peer: usize,
        id: TransactionId,
    },
    Registered {
        peer: usize,
        /// When the open probe was sent.
        probed: Option<Instant>,
    },
    Leaving,
    Left,
}

/// Why the gateway registers, which decides the ServiceChange method.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Occasion {
    /// It holds no state.
    Start(Reason),
    Lost {
        previous: usize,
    },
    HandOff {
        previous: usize,
    },
}

#[derive(Debug)]
pub(super) struct Association {
    pub(super) name: String,
    pub(super) peers: Vec<Peer>,
    state: State,
    occasion: Occasion,
    /// The peers still to try in this round.
    candidates: VecDeque<usize>,
    redirects: usize,
    offered_version: u8,
    profile: Profile,
    inactivity: Option<Duration>,
    random: SmallRng,
}

impl Association {
    pub(super) fn new(
        name: &str,
        link: LinkId,
        settings: &settings::Controller,
        mid: &Mid,
        seed: u64,
        now: Instant,
    ) -> Self {
        let mut random = SmallRng::seed_from_u64(seed);
        let is_datagram = settings.transport == Transport::Udp;
        let peers = settings.peers.iter().zip(0..=u16::MAX).map(|(address, index)| {
            let mut config = Config::new(mid.clone(), settings.encoding);
            config.reliable = !is_datagram;
            config.highest_version = settings.version;
            config.request_timeout = settings.timeout;
            config.first_retransmission = FIRST_RETRANSMISSION;
            // A controller may still hold replies to the IDs of the gateway's last life.
            config.first_transaction_id = random.random_range(1..1 << 30);
            Peer {
                endpoint: Endpoint::new(config),
                flow: Flow::to(link, index),
                address: address.clone(),
                is_up: is_datagram,
                last_heard: None,
            }
        });
        Self {
            name: name.to_owned(),
            peers: peers.collect(),
            state: State::Waiting(Some(now)),
            occasion: Occasion::Start(Reason::COLD_BOOT),
            candidates: VecDeque::new(),
            redirects: 0,
            offered_version: settings.version,
            profile: settings.profile.clone(),
            inactivity: settings.inactivity(),
            random,
        }
    }

    /// A new life behind the same connections.
    pub(super) fn inherit_links(&mut self, earlier: &Self) {
        self.peers
            .iter_mut()
            .zip(&earlier.peers)
            .for_each(|(peer, earlier)| peer.is_up = earlier.is_up);
    }

    pub(super) fn controller(&self) -> Option<usize> {
        if let State::Registered { peer, .. } = self.state { Some(peer) } else { None }
    }

    pub(super) fn version(&self) -> u8 {
        self.controller()
            .map_or(self.offered_version, |peer| self.peers[peer].endpoint.config().version)
    }

    pub(super) fn has_left(&self) -> bool {
        self.state == State::Left
    }

    /// The configured peer that a ServiceChangeMgcId means. The gateway talks to no other.
    pub(super) fn peer_named(&self, mid: &Mid) -> Option<usize> {
        let (host, port) = match mid {
            Mid::Ip { address, port } => (Some(Host::Ip(*address)), *port),
            Mid::Domain { name, port } => {
                (Some(Host::Name(name.as_str().to_ascii_lowercase())), *port)
            }
            _ => (None, None),
        };
        let is_there = |peer: &Peer| {
            host.as_ref().is_some_and(|host| peer.address.hosts().contains(host))
                && port.is_none_or(|port| port == peer.address.port())
        };
        self.peers
            .iter()
            .position(is_there)
            .or_else(|| self.peers.iter().position(|peer| peer.endpoint.peer_mid() == Some(mid)))
    }

    pub(super) fn link_up(&mut self, peer: usize, now: Instant) {
        let was_up = std::mem::replace(&mut self.peers[peer].is_up, true);
        if let (State::Waiting(until), false) = (self.state, was_up) {
            let start = if peer == 0 { now } else { now + PRIMARY_HEAD_START };
            self.state = State::Waiting(Some(until.map_or(start, |until| until.min(start))));
        }
    }

    pub(super) fn link_down(&mut self, peer: usize, now: Instant) {
        self.peers[peer].is_up = false;
        self.peers[peer].endpoint.fail_outstanding(now);
        if self.controller() == Some(peer) {
            self.lose(peer, "the link is down", now);
        }
    }

    pub(super) fn hear(&mut self, peer: usize, now: Instant) {
        self.link_up(peer, now);
        self.peers[peer].last_heard = Some(now);
    }

    /// Whether to carry out a request. Only the peer that last accepted a registration is obeyed, since any
    /// other would take that one's contexts for orphans.
    pub(super) fn admit(&mut self, from: usize, now: Instant) -> Result<(), ErrorDescriptor> {
        match self.state {
            State::Leaving | State::Left => return Err(ErrorCode::SERVICE_UNAVAILABLE.into()),
            State::Registered { peer, .. } if peer == from => return Ok(()),
            State::Registered { .. } => return Err(ErrorCode::UNAUTHORIZED_ENTITY.into()),
            State::Registering { peer, .. } if peer == from => {}
            State::Registering { .. } => self.prefer(from),
            State::Waiting(_) => {
                self.prefer(from);
                self.state = State::Waiting(Some(now));
            }
        }
        match self.occasion {
            Occasion::Lost { previous } | Occasion::HandOff { previous } if previous == from => {
                Ok(())
            }
            _ => Err(ErrorCode::NOT_REGISTERED.into()),
        }
    }

    /// A peer has restarted or taken over, and knows nothing of the gateway.
    pub(super) fn reconnect(&mut self, from: usize, now: Instant) {
        if let Some(previous) = self.controller() {
            self.occasion = Occasion::Lost { previous };
        }
        if !matches!(self.state, State::Registering { peer, .. } if peer == from) {
            self.begin_with(from, now);
        }
    }

    pub(super) fn hand_off(&mut self, from: usize, to: usize, now: Instant) {
        self.occasion = Occasion::HandOff { previous: from };
        self.begin_with(to, now);
    }

    /// The controller has taken the gateway out of service, and it holds no state any more.
    pub(super) fn start_again(&mut self, now: Instant) {
        self.occasion = Occasion::Start(Reason::SERVICE_RESTORED);
        self.abandon_requests(now);
        self.pause(now);
    }

    pub(super) fn leave(&mut self, now: Instant) {
        let (State::Registered { peer, .. } | State::Registering { peer, .. }) = self.state else {
            self.state = State::Left;
            return;
        };
        self.abandon_requests(now);
        self.send_service_change(
            peer,
            Purpose::Farewell,
            ServiceChange::new(Method::Forced, Reason::TAKEN_OUT_OF_SERVICE),
            now,
        );
        self.state = State::Leaving;
    }

    /// Takes the end of one of the gateway's requests. Returns whether there is no point in sending it again.
    pub(super) fn conclude(
        &mut self,
        from: usize,
        (purpose, id): (Purpose, TransactionId),
        outcome: Result<TransactionResult, Failure>,
        has_contexts: bool,
        now: Instant,
    ) -> bool {
        let is_settled = !matches!(
            outcome,
            Err(Failure::Timeout | Failure::LinkLost | Failure::TooManyPendings)
        );
        match (purpose, &mut self.state) {
            (Purpose::Farewell, _) => self.state = State::Left,
            (Purpose::Registration, state) if *state == (State::Registering { peer: from, id }) => {
                match outcome {
                    Ok(result) => self.answered(from, result, has_contexts, now),
                    Err(failure) => self.failed(from, &failure, now),
                }
            }
            (_, State::Registered { peer, probed }) if *peer == from => {
                probed.take_if(|_| purpose == Purpose::Probe);
                let Peer { last_heard, endpoint, .. } = &self.peers[from];
                let is_silent =
                    last_heard.is_none_or(|heard| now - heard >= endpoint.config().request_timeout);
                if outcome == Err(Failure::Timeout) && is_silent {
                    self.lose(from, "it does not answer", now);
                }
            }
            _ => {}
        }
        is_settled
    }

    fn answered(
        &mut self,
        peer: usize,
        result: TransactionResult,
        has_contexts: bool,
        now: Instant,
    ) {
        let services = result.and_then(|actions| {
            match actions.iter().find_map(h248::ActionReply::first_error) {
                Some(error) => Err(error.clone()),
                None => Ok(actions
                    .iter()
                    .flat_map(|action| &action.commands)
                    .find_map(|reply| reply.descriptors.services())
                    .cloned()),
            }
        });
        match services.map(Option::unwrap_or_default) {
            Ok(ServiceChange { mgc_id: Some(mid), .. }) if self.peer_named(&mid) != Some(peer) => {
                self.redirects += 1;
                match self.peer_named(&mid).filter(|_| self.redirects <= self.peers.len()) {
                    Some(other) => {
                        self.prefer(other);
                        self.state = State::Waiting(Some(now));
                    }
                    None => self.failed(
                        peer,
                        &format_args!(
                            "redirected to {mid}, which is not in peers or leads in a circle"
                        ),
                        now,
                    ),
                }
            }
            Ok(services) => self.accepted(peer, &services),
            Err(error) => {
                if error.code == ErrorCode::VERSION_NOT_SUPPORTED {
                    let highest = self.peers[peer].endpoint.config().highest_version;
                    self.offered_version =
                        if self.offered_version > 1 { self.offered_version - 1 } else { highest };
                } else if !has_contexts && !matches!(self.occasion, Occasion::Start(_)) {
                    // A controller may take only a Restart from a gateway that it does not know.
                    self.occasion = Occasion::Start(Reason::SERVICE_RESTORED);
                }
                self.failed(peer, &error, now);
            }
        }
    }

    fn accepted(&mut self, index: usize, services: &ServiceChange) {
        let peer = &mut self.peers[index];
        let version =
            services.version.unwrap_or(self.offered_version).clamp(1, self.offered_version);
        peer.endpoint.config_mut().version = version;
        if let Some(address) =
            peer.address.socket_addr().filter(|_| !peer.endpoint.config().reliable)
            && let Some(port) =
                services.address.as_ref().and_then(|named| named.port_at(address.ip()))
        {
            peer.flow.remote = (address.ip(), port).into();
        }
        tracing::info!(controller = %self.name, peer = %peer.address, version, "registered");
        self.state = State::Registered { peer: index, probed: None };
        self.occasion = Occasion::Lost { previous: index };
        self.candidates.clear();
        self.redirects = 0;
    }

    fn failed(&mut self, peer: usize, cause: &dyn std::fmt::Display, now: Instant) {
        tracing::warn!(controller = %self.name, peer = %self.peers[peer].address, "not registered: {cause}");
        if let Occasion::HandOff { previous } = self.occasion {
            self.occasion = Occasion::Lost { previous };
        }
        if self.candidates.is_empty() {
            self.pause(now);
        } else {
            self.state = State::Waiting(Some(now));
        }
    }

    /// RFC 3525 11.5 goes through the others from the primary on. One that has spoken since comes first.
    fn lose(&mut self, previous: usize, cause: &str, now: Instant) {
        tracing::warn!(controller = %self.name, peer = %self.peers[previous].address, "lost the controller: {cause}");
        self.abandon_requests(now);
        self.candidates =
            (0..self.peers.len()).filter(|&peer| peer != previous).chain([previous]).collect();
        if let Some(speaker) = self.heard_since(previous) {
            self.prefer(speaker);
        }
        self.state = State::Waiting(Some(now));
    }

    fn heard_since(&self, peer: usize) -> Option<usize> {
        let later = (0..self.peers.len())
            .filter(|&other| self.peers[other].last_heard > self.peers[peer].last_heard);
        later.max_by_key(|&other| self.peers[other].last_heard)
    }

    fn begin_with(&mut self, peer: usize, now: Instant) {
        self.abandon_requests(now);
        self.prefer(peer);
        self.state = State::Waiting(Some(now));
    }

    fn prefer(&mut self, peer: usize) {
        self.candidates.retain(|&candidate| candidate != peer);
        self.candidates.push_front(peer);
    }

    fn pause(&mut self, now: Instant) {
        self.candidates.clear();
        self.redirects = 0;
        self.state =
            State::Waiting(Some(now + Duration::from_millis(self.random.random_range(PAUSE_MS))));
    }

    fn abandon_requests(&mut self, now: Instant) {
        self.peers.iter_mut().for_each(|peer| peer.endpoint.fail_outstanding(now));
    }

    /// When to test the controller, which may have asked for a time of its own (H.248.14).
    fn probe_due(&self, requested: Option<Duration>) -> Option<Instant> {
        let State::Registered { peer, probed: None } = self.state else { return None };
        let suspicion = self.heard_since(peer).map(|_| SUSPICIOUS_SILENCE);
        let silence = requested.or(self.inactivity).into_iter().chain(suspicion).min()?;
        self.peers[peer].last_heard?.checked_add(silence)
    }

    /// Returns whether a probe must be sent now.
    pub(super) fn take_probe(&mut self, requested: Option<Duration>, now: Instant) -> bool {
        let is_due = self.probe_due(requested).is_some_and(|due| due <= now);
        if let (State::Registered { probed, .. }, true) = (&mut self.state, is_due) {
            *probed = Some(now);
        }
        is_due
    }

    /// When a controller that leaves its probe unanswered must give way to a standby that speaks.
    fn takeover_due(&self) -> Option<Instant> {
        let State::Registered { peer, probed: Some(probed) } = self.state else { return None };
        self.heard_since(peer)?;
        Some(
            self.peers[peer].last_heard.map_or(probed, |heard| heard.max(probed))
                + SUSPICIOUS_SILENCE,
        )
    }

    pub(super) fn deadline(&self, requested_inactivity: Option<Duration>) -> Option<Instant> {
        let own = if let State::Waiting(until) = self.state {
            until
        } else {
            self.probe_due(requested_inactivity).or(self.takeover_due())
        };
        self.peers.iter().filter_map(|peer| peer.endpoint.next_deadline()).chain(own).min()
    }

    /// Sends the next registration, if one is due.
    pub(super) fn register(&mut self, time_of_day: impl FnOnce() -> Timestamp, now: Instant) {
        if let Some(peer) = self.controller()
            && self.takeover_due().is_some_and(|due| due <= now)
        {
            self.lose(peer, "it does not answer, and a standby speaks", now);
        }
        if !matches!(self.state, State::Waiting(Some(until)) if until <= now) {
            return;
        }
        self.candidates.retain(|&peer| self.peers[peer].is_up);
        if self.candidates.is_empty() {
            self.candidates =
                (0..self.peers.len()).filter(|&peer| self.peers[peer].is_up).collect();
        }
        let Some(peer) = self.candidates.pop_front() else {
            self.state = State::Waiting(None);
            return;
        };
        let mut services = match self.occasion.clone() {
            Occasion::Start(reason) => ServiceChange::new(Method::Restart, reason),
            Occasion::Lost { previous } if previous == peer => {
                ServiceChange::new(Method::Disconnected, Reason::SERVICE_RESTORED)
            }
            Occasion::Lost { .. } => {
                ServiceChange::new(Method::Failover, Reason::MGC_IMPENDING_FAILURE)
            }
            Occasion::HandOff { .. } => {
                ServiceChange::new(Method::HandOff, Reason::MGC_DIRECTED_CHANGE)
            }
        };
        (services.profile, services.version) =
            (Some(self.profile.clone()), Some(self.offered_version));
        services.timestamp = Some(time_of_day());
        // Every controller can read version 1, whatever it goes on to agree.
        let Peer { endpoint, flow, .. } = &mut self.peers[peer];
        (endpoint.config_mut().version, *flow) = (1, Flow::to(flow.link, flow.peer));
        let id = self.send_service_change(peer, Purpose::Registration, services, now);
        self.state = State::Registering { peer, id };
    }

    fn send_service_change(
        &mut self,
        peer: usize,
        purpose: Purpose,
        services: ServiceChange,
        now: Instant,
    ) -> TransactionId {
        let action =
            Action::new(ContextId::NULL, [Command::service_change(TerminationId::ROOT, services)]);
        self.peers[peer].endpoint.request(purpose, vec![action], now)
    }
}
