//! The engine's own rate, with no sockets or disk: the calls of `bench/run.py` at 1,000 a simulated second,
//! and then as many that it refuses for overload.

use std::collections::VecDeque;
use std::hint::black_box;
use std::time::{Duration, Instant};

use links::{Event, Flow, LinkId};
use msc_server::{Engine, Entry, Settings, Time};
use sip_i::{Header, Message};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Unless an argument gives another number, as for a profiler.
const CALLS: usize = 100_000;
const CALLS_UP: usize = 1000;
const GAP: Duration = Duration::from_millis(1);

/// A SIPp scenario, and its end of a trunk.
struct Peer {
    messages: Vec<&'static str>,
    flow: Flow,
}

struct Node {
    engine: Engine,
    /// The caller's trunk.
    west: LinkId,
    time: Time,
    /// The time that has passed in the engine.
    spent: Duration,
    entries: u64,
    records: usize,
}

impl Peer {
    fn new(scenario: &'static str, flow: Flow) -> Self {
        let sections = scenario.split("<![CDATA[\n").skip(1);
        Self { messages: sections.filter_map(|text| text.split("  ]]>").next()).collect(), flow }
    }

    /// Fills in the keywords of a message. `last` is the one that it follows.
    fn write(&self, place: usize, call: usize, last: &[u8]) -> Vec<u8> {
        let last = Message::parse(last).ok();
        let value = |header| last.as_ref().and_then(|last| last.header(header)).unwrap_or_default();
        let mut text =
            self.messages[place].replace("[last_Record-Route:]\n", "").replace("[routes]\n", "");
        for header in [Header::Via, Header::From, Header::To, Header::CallId, Header::CSeq] {
            let name = header.as_str();
            text = text.replace(&format!("[last_{name}:]"), &format!("{name}: {}", value(header)));
        }
        // The callee's 200 follows the INVITE here, so its To has no tag yet.
        if text.contains("[$via]") {
            text = text.replace("\nCall-ID", ";tag=[pid]b[call_number]\nCall-ID");
        }
        let keywords = [
            ("[$via]", format!("Via: {}", value(Header::Via))),
            ("[$cseq]", value(Header::CSeq).into()),
            ("[$rseq]", value(Header::RSeq).into()),
            ("[next_url]", format!("sip:{}", self.flow.local)),
            ("[remote_ip]", self.flow.local.ip().to_string()),
            ("[local_ip]", self.flow.remote.ip().to_string()),
            ("[remote_port]", "5060".into()),
            ("[local_port]", "5060".into()),
            ("[transport]", "UDP".into()),
            ("[branch]", format!("z9hG4bK-{call}-{place}")),
            ("[call_id]", format!("{call}@caller")),
            ("[call_number]", call.to_string()),
            ("[pid]", "1".into()),
        ];
        let text =
            keywords.iter().fold(text, |text, (keyword, value)| text.replace(keyword, value));
        let (head, body) = text.split_once("\n\n").unwrap_or((text.trim_end(), ""));
        let body = unescape(&body.replace('\n', "\r\n"));
        let head = head.replace('\n', "\r\n").replace("[len]", &body.len().to_string());
        [head.as_bytes(), b"\r\n\r\n", &body].concat()
    }
}

fn unescape(text: &str) -> Vec<u8> {
    let mut pieces = text.split("\\x");
    let mut octets = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        octets.extend(hex::decode(&piece[..2]).expect("two hexadecimal digits"));
        octets.extend(piece[2..].bytes());
    }
    octets
}

impl Node {
    fn pause(&mut self) {
        self.time = Time { instant: self.time.instant + GAP, wall: self.time.wall + GAP };
    }

    fn report(&mut self, what: &str, count: usize) {
        assert_eq!(std::mem::take(&mut self.records), count, "not every {what} has ended");
        let each = std::mem::take(&mut self.spent).as_secs_f64() / count as f64;
        println!("{:.1} µs a {what}, or {:.0} a second", each * 1e6, 1.0 / each);
    }

    /// Does what the runtime would with a message, and gives the last that the node sends to each peer.
    fn receive(&mut self, from: &Peer, bytes: &[u8]) -> [Vec<u8>; 2] {
        let (mut heard, start) = ([(); 2].map(|()| Vec::with_capacity(2048)), Instant::now());
        if self.engine.next_deadline().is_some_and(|at| at <= self.time.instant) {
            self.engine.handle_timeout(self.time);
        }
        self.engine.handle(Event::Message { flow: from.flow, bytes }, self.time);
        for entry in self.engine.take_journal() {
            self.entries += 1;
            self.records += usize::from(!matches!(black_box(entry), Entry::Checkpoint { .. }));
        }
        self.engine.stored(self.entries);
        self.engine.transmit(|flow, message| {
            message.clone_into(&mut heard[usize::from(flow.link != self.west)])
        });
        self.spent += start.elapsed();
        heard
    }
}

fn main() {
    let calls = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(CALLS);
    let settings =
        Settings::parse(include_str!("../../conf/lab/bypass.toml")).expect("good settings");
    let time = Time::now();
    let mut engine = Engine::new(settings, [7; 32], time);
    engine.resume(1, [], time.wall, time).expect("no checkpoints");
    let scenarios =
        [include_str!("../../bench/caller.xml"), include_str!("../../bench/callee.xml")];
    let links = engine.links();
    let [caller, callee] = [0, 1].map(|place| {
        let (link, spec) = &links[place];
        let [local, remote] =
            [&spec.local[0], &spec.peers[0]].map(|end| end.socket_addr().expect("an address"));
        let flow = Flow { local, remote, ..Flow::to(*link, 0) };
        engine.handle(Event::Up { flow }, time);
        Peer::new(scenarios[place], flow)
    });

    let mut node = Node {
        engine,
        west: caller.flow.link,
        time,
        spent: Duration::ZERO,
        entries: 0,
        records: 0,
    };
    let mut answered = VecDeque::new();
    for call in 0..calls + CALLS_UP {
        node.pause();
        if call < calls {
            let [_, invite] = node.receive(&caller, &caller.write(0, call, &[]));
            let [ringing, prack] = node.receive(&callee, &callee.write(0, call, &invite));

            node.receive(&callee, &callee.write(1, call, &prack));
            node.receive(&caller, &caller.write(1, call, &ringing));
            let [answer, _] = node.receive(&callee, &callee.write(2, call, &invite));
            node.receive(&caller, &caller.write(2, call, &answer));
            answered.push_back((call, answer));
        }
        if let Some((call, answer)) = answered.pop_front_if(|_| call >= CALLS_UP) {
            let [_, bye] = node.receive(&caller, &caller.write(3, call, &answer));
            node.receive(&callee, &callee.write(3, call, &bye));
        }
    }
    node.report("call", calls);

    refuse(&mut node, &caller, calls..2 * calls);
    node.report("refusal", calls);
}

#[inline(never)]
fn refuse(node: &mut Node, caller: &Peer, calls: std::ops::Range<usize>) {
    node.engine.note_queue_delay(Duration::from_secs(1));
    for call in calls {
        node.pause();
        let [refusal, _] = node.receive(caller, &caller.write(0, call, &[]));
        // The ACK for a refusal has its INVITE's branch.
        let ack = String::from_utf8_lossy(&caller.write(2, call, &refusal))
            .replace(&format!("-{call}-2"), &format!("-{call}-0"));
        node.receive(caller, ack.as_bytes());
    }
}
