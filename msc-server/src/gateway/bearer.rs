//! What a call wants of its terminations, and the descriptors that say so.

use std::hash::BuildHasher;
use std::net::{IpAddr, SocketAddr};

use h248::{Completion, Events, RequestedEvent, Sdp, Signal, SignalRequest, StreamMode};
use oobtc::{Codec, CodecList};
use rustc_hash::FxBuildHasher;
use sip_i::Text;

use crate::config::{Announcement, Gateway, Package, Tone};

const STREAM: h248::StreamId = 1;
const CALL_EVENTS: h248::RequestId = 2;
const DIGIT_LIST: u16 = 1;
/// The keys, in the order of [`KEY_NAMES`].
const KEYS: &str = "0123456789*#ABCD";
/// As both `dg` and `dd` name them (RFC 3525 E.5, E.6).
const KEY_NAMES: [&str; 16] = [
    "d0", "d1", "d2", "d3", "d4", "d5", "d6", "d7", "d8", "d9", "ds", "do", "da", "db", "dc", "dd",
];

/// The context of one call. The caller's side comes first.
pub(crate) struct Bearer<'a> {
    pub(crate) streams: [Option<Stream<'a>>; 2],
    /// No media passes between the two.
    pub(crate) isolated: bool,
    pub(crate) emergency: bool,
}

/// One RTP connection point.
pub(crate) struct Stream<'a> {
    /// Only the Selected Codec and the auxiliary types are reserved (TS 29.231 5.9).
    pub(crate) codecs: &'a CodecList,
    pub(crate) remote: Option<SocketAddr>,
    pub(crate) ipv6: bool,
    pub(crate) sends: bool,
    pub(crate) receives: bool,
    pub(crate) rtcp_off: bool,
    pub(crate) packet_time: Option<u16>,
    pub(crate) play: Option<Play>,
    pub(crate) detects_dtmf: bool,
    pub(crate) is_looped: bool,
    /// It carries T.38 in place of the codecs.
    pub(crate) is_fax: bool,
    pub(crate) dscp: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Play(pub(crate) Announcement);

/// What a termination has been told, as little as is needed to see what has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Told {
    local: u64,
    remote: Option<u64>,
    mode: StreamMode,
    play: Option<Play>,
    /// Whether it reports the end of a signal, and DTMF.
    events: (bool, bool),
}

impl Told {
    /// Differs from any stream, which is therefore described in full.
    pub(super) const UNKNOWN: Self = Self {
        local: 0,
        remote: Some(0),
        mode: StreamMode::Inactive,
        play: None,
        events: (false, false),
    };
}

impl Play {
    /// The signal, if the gateway has a package for it. The item names of `bcg` are unverified.
    pub(crate) fn signal(self, gateway: &Gateway) -> Option<Signal> {
        let mut signal = match self.0 {
            Announcement::Recorded(number) => {
                gateway.has(Package::An).then(|| Signal::new("an/apf").with("an", number))?
            }
            Announcement::Tone(tone) => {
                let (basic, directed) = match tone {
                    Tone::Ringing => ("cg/rt", "bcg/brt"),
                    Tone::Busy => ("cg/bt", "bcg/bbt"),
                    Tone::Congestion => ("cg/ct", "bcg/bct"),
                    Tone::SpecialInformation => ("cg/sit", "bcg/bsit"),
                };
                Signal::new(
                    gateway
                        .has(Package::Bcg)
                        .then_some(directed)
                        .or(gateway.has(Package::Cg).then_some(basic))?,
                )
            }
        };
        if self.reports_end() && gateway.has(Package::G) {
            signal.notify_completion = vec![Completion::TimeOut, Completion::OtherReason];
        }
        Some(signal)
    }

    fn reports_end(self) -> bool {
        self.0 != Announcement::Tone(Tone::Ringing)
    }
}

impl Stream<'_> {
    pub(super) fn told(&self) -> Told {
        let formats = (self.codecs.selected(), &self.codecs.auxiliary, self.rtcp_off, self.is_fax);
        Told {
            local: FxBuildHasher.hash_one((formats, self.ipv6)),
            remote: self
                .remote
                .map(|remote| FxBuildHasher.hash_one((formats, remote, self.packet_time))),
            mode: match (self.sends, self.receives) {
                (true, true) if self.is_looped => StreamMode::Loopback,
                (true, true) => StreamMode::SendReceive,
                (true, false) => StreamMode::SendOnly,
                (false, true) => StreamMode::ReceiveOnly,
                (false, false) => StreamMode::Inactive,
            },
            play: self.play,
            events: (self.play.is_some_and(Play::reports_end), self.detects_dtmf),
        }
    }

    /// Adds the descriptors that take a termination from what it was `told` to this. `local` is the address it has.
    pub(super) fn describe(
        &self,
        command: &mut h248::Command,
        told: Option<Told>,
        local: Option<SocketAddr>,
        gateway: &Gateway,
    ) {
        let wanted = self.told();
        let new_local = told.is_none_or(|told| told.local != wanted.local);
        let new_remote = told.and_then(|told| told.remote) != wanted.remote;
        if new_local || new_remote || told.is_some_and(|told| told.mode != wanted.mode) {
            let codecs = self.codecs.in_use();
            // LocalControl is replaced whole in version 1 (RFC 3525 7.1.7).
            let mut stream = h248::Stream::new(STREAM).with_mode(wanted.mode);
            if !codecs.auxiliary.is_empty() && !self.is_fax {
                stream = stream.with_reserve_value(true);
            }
            if let Some(dscp) = self.dscp {
                stream = stream.with_property("ds/dscp", format!("{dscp:02X}").as_str());
            }
            let local = local.filter(|local| local.is_ipv6() == self.ipv6);
            stream.local = new_local
                .then(|| vec![self.sdp(&codecs, local, |codec| codec.payload_type, gateway)]);
            // An empty descriptor frees the old address.
            stream.remote = new_remote.then(|| {
                self.remote
                    .iter()
                    .map(|remote| {
                        self.sdp(&codecs, Some(*remote), |codec| codec.peer_payload_type, gateway)
                    })
                    .collect()
            });
            command.descriptors.push(stream.into());
        }
        if told.is_none_or(|told| told.events != wanted.events) {
            let events = self.events(gateway);
            if told.is_some() || !events.events.is_empty() {
                command.descriptors.push(events.into());
            }
        }
        if told.and_then(|told| told.play) != self.play {
            let signal = self.play.and_then(|play| play.signal(gateway));
            command
                .descriptors
                .push(signal.map(SignalRequest::Signal).into_iter().collect::<Vec<_>>().into());
        }
    }

    fn events(&self, gateway: &Gateway) -> Events {
        let heartbeat = gateway.termination_heartbeat.as_secs().max(1);
        let wanted = [
            gateway.has(Package::G).then(|| RequestedEvent::new("g/cause")),
            (gateway.has(Package::G) && self.play.is_some_and(Play::reports_end))
                .then(|| RequestedEvent::new("g/sc")),
            gateway
                .has(Package::Hangterm)
                .then(|| RequestedEvent::new("hangterm/thb").with("timerx", heartbeat)),
            self.detects_dtmf.then(|| RequestedEvent::new("dd/etd").with("tl", "*")),
        ];
        let events: Vec<_> = wanted.into_iter().flatten().collect();
        if events.is_empty() { Events::default() } else { Events::new(CALL_EVENTS, events) }
    }

    /// A Local or Remote description. With no address, the gateway chooses one.
    fn sdp(
        &self,
        codecs: &CodecList,
        address: Option<SocketAddr>,
        number: fn(&Codec) -> u8,
        gateway: &Gateway,
    ) -> Sdp {
        let family =
            if address.map_or(self.ipv6, |address| address.is_ipv6()) { "IP6" } else { "IP4" };
        let choose = address.is_none().then_some('$');
        let connection = ("IN ", family, ' ', address.map(|address| address.ip()), choose);
        let port = (address.map(|address| address.port()), choose);
        let (mut sdp, mut line) = (Sdp::default(), Vec::with_capacity(128));
        let mut push = |kind, value: &dyn Text| {
            line.clear();
            value.append_to(&mut line);
            sdp.push(kind, str::from_utf8(&line).unwrap_or_default());
        };
        push('v', &"0");
        if gateway.sdp_session_lines {
            push('o', &("- 0 0 ", connection));
            push('s', &"-");
        }
        push('c', &connection);
        if gateway.sdp_session_lines {
            push('t', &"0 0");
        }
        if self.is_fax {
            push('m', &("image ", port, " udptl t38"));
            return sdp;
        }
        let mut formats = Vec::new();
        codecs.iter().for_each(|codec| (' ', number(codec)).append_to(&mut formats));
        push('m', &("audio ", port, " RTP/AVP", String::from_utf8_lossy(&formats)));
        if self.rtcp_off {
            push('b', &"RS:0");
            push('b', &"RR:0");
        }
        for codec in codecs.iter() {
            push('a', &("rtpmap:", codec.rtpmap(number(codec))));
            if let Some(parameters) = codec.format_parameters(number(codec)) {
                push('a', &("fmtp:", parameters));
            }
        }
        let is_remote = address.is_some() && address == self.remote;
        if let Some(milliseconds) = self.packet_time.filter(|_| is_remote) {
            push('a', &("ptime:", milliseconds));
        }
        sdp
    }
}

/// The address in the Local descriptor of a reply.
pub(super) fn local_address(sdp: &Sdp) -> Option<SocketAddr> {
    let host: IpAddr = sdp.values('c').last()?.split_whitespace().nth(2)?.parse().ok()?;
    let port =
        sdp.values('m').next()?.split_whitespace().nth(1)?.split('/').next()?.parse().ok()?;
    (port != 0 && !host.is_unspecified()).then(|| SocketAddr::new(host, port))
}

/// The signals for DTMF keys, to play in turn.
pub(super) fn dtmf_signals(keys: &str, [duration, pause]: [Option<u16>; 2]) -> Vec<SignalRequest> {
    let names = keys.chars().filter_map(|key| KEYS.find(key.to_ascii_uppercase()));
    let mut signals: Vec<_> =
        names.map(|place| Signal::new(["dg/", KEY_NAMES[place]].concat())).collect();
    let intersignal_delay = pause.filter(|_| signals.len() > 1);
    for signal in signals.iter_mut().filter(|_| duration.is_some()) {
        (signal.kind, signal.duration, signal.intersignal_delay) =
            (Some(h248::SignalType::TimeOut), duration, intersignal_delay);
    }
    vec![if signals.len() == 1 {
        SignalRequest::Signal(signals.remove(0))
    } else {
        SignalRequest::List { id: DIGIT_LIST, signals }
    }]
}

/// The key that a tone name such as `d5` or `dd/d5` stands for.
pub(super) fn dtmf_key(name: &str) -> Option<char> {
    let name = name.rsplit('/').next()?;
    KEYS.chars()
        .zip(KEY_NAMES)
        .find(|(_, known)| known.eq_ignore_ascii_case(name))
        .map(|(key, _)| key)
}

pub(crate) fn is_dtmf_key(key: char) -> bool {
    KEYS.contains(key.to_ascii_uppercase())
}
