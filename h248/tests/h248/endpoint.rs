//! The transaction layer, on a simulated clock.

use std::collections::BTreeMap;
use std::iter::from_fn;
use std::time::{Duration, Instant};

use h248::transaction::{Config, Endpoint, Event, Failure};
use h248::*;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::binary::message_of;
use crate::{actions, compact, decode, encode};

/// An endpoint whose peer is played by the test, in compact text.
struct Node {
    endpoint: Endpoint<u32>,
    start: Instant,
    now: Instant,
}

impl Node {
    fn new(adjust: impl FnOnce(&mut Config)) -> Self {
        let mut config = Config::new("node".parse().unwrap(), Encoding::CompactText);
        config.version = 3;
        adjust(&mut config);
        let start = Instant::now();
        Self { endpoint: Endpoint::new(config), start, now: start }
    }

    fn request(&mut self, token: u32) -> TransactionId {
        self.endpoint.request(token, actions(&crate::request("A=$")).to_vec(), self.now)
    }

    fn answer(&mut self, id: TransactionId, context: u32) {
        self.endpoint.reply(id, Ok(vec![ActionReply::new(ContextId(context), [])]), self.now);
    }

    fn hear(&mut self, body: &str) {
        self.endpoint.receive(format!("!/3 peer {body}").as_bytes(), self.now);
    }

    fn octets(&mut self) -> Vec<Vec<u8>> {
        from_fn(|| self.endpoint.poll_transmit()).collect()
    }

    /// The bodies of the messages that it sends.
    fn sent(&mut self) -> Vec<String> {
        let body = |octets: &Vec<u8>| {
            compact(&Message::decode(octets).unwrap()).split_once('\n').unwrap().1.into()
        };
        self.octets().iter().map(body).collect()
    }

    fn events(&mut self) -> Vec<Event<u32>> {
        from_fn(|| self.endpoint.poll_event()).collect()
    }

    fn requests_heard(&mut self) -> Vec<TransactionId> {
        let id = |event| if let Event::Request { id, .. } = event { Some(id) } else { None };
        self.events().into_iter().filter_map(id).collect()
    }

    /// Runs the timers, and gives the millisecond of each message that they send.
    fn run_until(&mut self, milliseconds: u64) -> Vec<u128> {
        let end = self.start + Duration::from_millis(milliseconds);
        let mut times = Vec::new();
        while let Some(deadline) = self.endpoint.next_deadline().filter(|&deadline| deadline <= end)
        {
            self.endpoint.handle_timeout(deadline);
            times.extend(self.octets().iter().map(|_| (deadline - self.start).as_millis()));
        }
        self.now = end;
        times
    }
}

const NOTHING: [&str; 0] = [];

fn failed(token: u32, id: TransactionId, failure: Failure) -> Event<u32> {
    Event::Failed { token, id, failure }
}

fn result(text: &str) -> TransactionResult {
    match &decode(&format!("!/3 peer P=1{{{text}}}")).transactions()[0] {
        Transaction::Reply(reply) => reply.result.clone(),
        other => panic!("not a reply: {other:?}"),
    }
}

#[test]
fn a_request_is_repeated_with_back_off_until_it_times_out() {
    let mut node = Node::new(|_| ());
    node.request(9);
    assert_eq!(node.sent(), ["T=1{C=1{A=$}}"]);
    assert_eq!(node.run_until(14_999), [500, 1500, 3500, 7500, 11_500]);
    assert_eq!(node.events(), []);
    node.run_until(15_000);
    assert_eq!(node.events(), [failed(9, 1, Failure::Timeout)]);
    assert_eq!(
        (node.endpoint.counters().retransmissions, node.endpoint.counters().timeouts),
        (5, 1)
    );
}

#[test]
fn a_reliable_transport_has_only_the_time_out() {
    let mut node = Node::new(|config| config.reliable = true);
    node.request(9);
    node.sent();
    assert!(node.run_until(15_000).is_empty());
    assert_eq!(node.events(), [failed(9, 1, Failure::Timeout)]);
}

#[test]
fn a_reply_is_reported_once_and_stops_the_timers() {
    let mut node = Node::new(|_| ());
    node.request(9);
    node.sent();
    node.hear("P=1{C=5{A=a}}P=1{C=5{A=a}}PN=1{}P=77{C=5{A=b}}");
    assert_eq!(node.events(), [Event::Reply { token: 9, id: 1, result: result("C=5{A=a}") }]);
    assert_eq!((node.endpoint.next_deadline(), node.endpoint.outstanding()), (None, 0));
    assert_eq!(node.sent(), NOTHING);
}

#[test]
fn a_late_reply_is_reported_once() {
    let mut node = Node::new(|_| ());
    node.request(9);
    node.run_until(60_000);
    node.events();
    node.hear("P=1{C=5{A=a}}P=1{C=5{A=a}}");
    assert_eq!(node.events(), [Event::LateReply { id: 1, result: result("C=5{A=a}") }]);
}

#[test]
fn pending_slows_repeats_extends_the_wait_and_is_acknowledged() {
    let mut node = Node::new(|_| ());
    node.request(9);
    node.sent();
    node.run_until(100);
    node.hear("PN=1{}");
    assert_eq!(node.run_until(10_000), [4_100, 8_100]);
    node.hear("PN=1{}");
    assert_eq!(node.run_until(24_000), [14_000, 18_000, 22_000]);
    node.hear("P=1{C=5{A=a}}");
    assert!(matches!(node.events()[..], [Event::Reply { token: 9, .. }]));
    assert_eq!(node.sent(), ["K{1}"]);
}

#[test]
fn endless_pendings_fail_the_request() {
    let mut node = Node::new(|config| config.max_pendings = 2);
    node.request(9);
    node.hear("PN=1{}PN=1{}");
    assert_eq!(node.events(), []);
    node.hear("PN=1{}");
    assert_eq!(node.events(), [failed(9, 1, Failure::TooManyPendings)]);
}

#[test]
fn acknowledgements_are_sent_when_asked_for_and_joined_into_ranges() {
    let mut node = Node::new(|_| ());
    (1..=4).for_each(|token| assert_eq!(node.request(token), token));
    node.sent();
    node.hear("P=1{IA,C=5}P=2{IA,C=5}P=3{C=5}P=4{IA,C=5}");
    assert_eq!(node.sent(), ["K{1-2,4}"]);
    node.hear("P=4{IA,C=5}");
    assert_eq!(node.sent(), ["K{4}"]);
    node.endpoint.config_mut().acknowledge_all = true;
    node.request(5);
    node.hear("P=5{C=5}");
    assert_eq!(node.sent(), ["K{5}"]);
}

#[test]
fn a_repeated_request_is_carried_out_once() {
    let mut node = Node::new(|_| ());
    node.hear("T=7{C=1{A=$}}");
    node.hear("T=7{C=1{A=$}}");
    assert_eq!((node.requests_heard(), node.sent()), (vec![7], vec!["PN=7{}".into()]));
    node.answer(7, 5);
    node.hear("PN=99{} T=7{C=1{A=$}} ");
    assert_eq!(node.sent(), ["P=7{IA,C=5}", "P=7{IA,C=5}"]);
    node.hear("K{0-4294967295}T=7{C=1{A=$}}");
    assert_eq!((node.requests_heard(), node.sent()), (vec![], vec![]));
    node.run_until(30_000);
    assert_eq!(node.endpoint.next_deadline(), None);
    node.hear("T=7{C=1{A=$}}");
    assert_eq!(node.requests_heard(), [7]);
}

#[test]
fn a_slow_request_gets_pendings_and_at_last_506() {
    let mut node = Node::new(|config| config.long_timer = Duration::from_secs(3));
    node.hear("T=7{C=1{A=$}}");
    assert_eq!(node.run_until(3000), [1000, 2000, 3000]);
    node.answer(7, 5);
    node.hear("T=7{C=1{A=$}}");
    assert!(matches!(&node.sent()[..], [reply] if reply.starts_with("P=7{IA,ER=506{")));
}

#[test]
fn a_reused_id_with_other_content_is_a_new_request() {
    let mut node = Node::new(|_| ());
    node.hear("T=7{C=1{A=$}}");
    node.answer(7, 5);
    node.hear("T=7{C=2{A=$}}");
    assert_eq!((node.requests_heard(), node.sent()), (vec![7, 7], vec!["P=7{C=5}".into()]));

    node.hear("T=7{C=3{A=$}}");
    assert_eq!(node.events(), []);
    node.answer(7, 2);
    assert_eq!(node.requests_heard(), [7]);
    node.answer(7, 3);
    assert_eq!(node.sent(), ["PN=7{}", "P=7{C=3}"]);

    node.endpoint.forget_replies();
    node.hear("T=7{C=3{A=$}}");
    assert_eq!(node.requests_heard(), [7]);
}

#[test]
fn kept_replies_and_open_requests_are_bounded() {
    let by_count: fn(&mut Config) = |config| config.max_kept_replies = 2;
    for bound in [by_count, |config| config.max_kept_octets = 2 * "P=1{C=5}".len()] {
        let mut node = Node::new(bound);
        let three = "T=1{C=1{A=$}}T=2{C=1{A=$}}T=3{C=1{A=$}}";
        node.hear(three);
        node.requests_heard().into_iter().for_each(|id| node.answer(id, 5));
        node.hear(three);
        assert_eq!(node.requests_heard(), [1]);
    }
    let mut node = Node::new(|config| config.max_open_requests = 1);
    node.hear("T=1{C=1{A=$}}T=2{C=1{A=$}}");
    assert_eq!(node.requests_heard(), [1]);
    assert!(node.sent()[0].starts_with("P=2{ER=510{"));
}

#[test]
fn queued_transactions_are_packed_up_to_the_limits() {
    for encoding in [Encoding::CompactText, Encoding::Binary] {
        let mut node = Node::new(|config| {
            (config.max_transactions_per_message, config.encoding) = (2, encoding)
        });
        (1..=3).for_each(|token| assert_eq!(node.request(token), token));
        assert_eq!(node.sent(), ["T=1{C=1{A=$}}T=2{C=1{A=$}}", "T=3{C=1{A=$}}"]);
        node.endpoint.config_mut().max_packed_size = 20;
        node.endpoint.resend_outstanding(node.now);
        assert_eq!(node.sent(), ["T=1{C=1{A=$}}", "T=2{C=1{A=$}}", "T=3{C=1{A=$}}"]);
    }
}

#[test]
fn a_lost_link_fails_requests_in_order_and_ids_wrap_past_zero() {
    let mut node = Node::new(|config| config.first_transaction_id = u32::MAX);
    assert_eq!([node.request(8), node.request(9)], [u32::MAX, 1]);
    node.endpoint.fail_outstanding(node.now);
    assert_eq!(
        node.events(),
        [failed(8, u32::MAX, Failure::LinkLost), failed(9, 1, Failure::LinkLost)]
    );
    assert_eq!(node.sent(), NOTHING);
    node.hear("P=1{C=5}");
    assert!(matches!(node.events()[..], [Event::LateReply { id: 1, .. }]));
}

#[test]
fn a_malformed_transaction_harms_no_other() {
    for (damaged, refusal) in [
        ("T=2{C=1{A=a{M{O{MO=up}}}}}", "P=2{ER=442{"),
        ("T=2{C=1{A=a}", "P=2{ER=403{"),
        ("T=2{C=1{A=a}}}}", "ER=400{"),
        ("T=2{C=x{A=a{SG{a/b{c=\"}T=9{C=1{S=*}}\"}}}}}", "P=2{ER=422{"),
        ("T=two{C=1{A=a}}", "P=0{ER=403{"),
    ] {
        let mut node = Node::new(|_| ());
        node.hear(&format!("T=1{{C=1{{A=a}}}} {damaged} T=3{{C=1{{A=a}}}}"));
        let mut heard = node.requests_heard();
        heard.retain(|&id| id != 2 || refusal.starts_with('P'));
        assert_eq!(heard, [1, 3], "{damaged}");
        assert!(matches!(&node.sent()[..], [only] if only.starts_with(refusal)), "{damaged}");
    }
    let mut node = Node::new(|config| config.encoding = Encoding::Binary);
    let good = b"\xA0\x0A\x80\x01\x03\xA1\x05\x30\x03\x80\x01\x01";
    node.endpoint.receive(&message_of(&[b"\xA0\x07\x80\x01\x02\xA1\x02\x30\x00", good]), node.now);
    assert_eq!(node.requests_heard(), [3]);
    assert!(node.sent()[0].starts_with("P=2{ER=422{"));
}

#[test]
fn errors_in_messages_and_replies_are_reported_and_never_answered() {
    let mut node = Node::new(|_| ());
    node.endpoint.receive(b"hello", node.now);
    assert!(matches!(node.events()[..], [Event::Malformed(_)]));
    assert!(node.sent()[0].starts_with("ER=400{"));

    node.request(9);
    node.sent();
    for body in ["ER=401{}", "P=0{ER=403{}}", "P=1{C=1{A=}}", "ER=400{oops}"] {
        node.hear(body);
    }
    assert!(matches!(
        node.events()[..],
        [
            Event::MessageError(_),
            Event::MessageError(_),
            Event::Failed { token: 9, failure: Failure::MalformedReply(_), .. },
            Event::Malformed(_),
            Event::Malformed(_),
        ]
    ));
    assert_eq!(node.sent(), NOTHING);
}

#[test]
fn a_reply_has_the_version_and_encoding_of_its_request_or_is_406() {
    let mut node = Node::new(|config| (config.version, config.highest_version) = (2, 2));
    node.endpoint.receive(&encode(&decode("!/1 peer T=1{C=1{A=$}}"), Encoding::Binary), node.now);
    node.answer(1, 5);
    assert_eq!(node.octets(), [encode(&decode("!/1 node P=1{C=5}"), Encoding::Binary)]);
    assert_eq!(node.endpoint.peer_mid().unwrap().to_string(), "peer");
    node.events();
    node.hear("T=2{C=1{A=$}}");
    assert_eq!(node.events(), []);
    assert_eq!(node.octets(), [b"!/2 node\nP=2{ER=406{\"Version not supported\"}}"]);
}

#[test]
fn what_cannot_be_encoded_fails_alone() {
    let mut node = Node::new(|_| ());
    node.endpoint.request(9, Vec::new(), node.now);
    assert!(matches!(
        node.events()[..],
        [Event::Failed { token: 9, failure: Failure::Unencodable(_), .. }]
    ));
    node.hear("T=1{C=1{A=$}}");
    let reply = CommandReply::new(CommandKind::Add, "two words".into());
    node.endpoint.reply(1, Ok(vec![ActionReply::new(ContextId(1), [reply])]), node.now);
    assert!(matches!(node.events()[..], [Event::Request { .. }, Event::Unencodable(_)]));
    assert!(node.sent()[0].starts_with("P=1{ER=500{"));
}

#[test]
fn a_long_reply_is_segmented_and_joined_in_any_order() {
    let audits: Vec<_> = (0..40).map(|number| format!("AV=Ephemeral_{number}")).collect();
    let long =
        result(&format!("C=5{{PR=3,{},ER=510{{}}}},C=6{{AV=Ephemeral_99}}", audits.join(",")));
    for (version, encoding) in
        [(3, Encoding::CompactText), (3, Encoding::Binary), (2, Encoding::CompactText)]
    {
        let mut controller =
            Node::new(|config| (config.version, config.encoding) = (version, encoding));
        let mut gateway = Node::new(|config| config.max_transaction_size = 200);
        controller.request(9);
        let request = controller.octets().remove(0);
        gateway.endpoint.receive(&request, gateway.now);
        gateway.endpoint.reply(1, long.clone(), gateway.now);
        let segments = gateway.octets();
        gateway.endpoint.receive(&request, gateway.now);
        assert_eq!(gateway.octets(), segments);
        assert!(segments.iter().all(|segment| segment.len() < 220));
        segments
            .iter()
            .rev()
            .for_each(|segment| controller.endpoint.receive(segment, controller.now));

        let result =
            if version == 3 { long.clone() } else { Err(ErrorCode::RESPONSE_TOO_LARGE.into()) };
        assert_eq!(controller.events(), [Event::Reply { token: 9, id: 1, result }]);
        let confirmed = controller.sent().iter().filter(|body| body.starts_with("SM=1/")).count();
        assert_eq!(confirmed, if version == 3 { segments.len() } else { 0 });
    }
}

#[test]
fn the_segments_of_a_failed_request_are_late_replies() {
    let mut node = Node::new(|_| ());
    node.request(9);
    node.hear("P=1/1{C=5{A=a}}");
    node.run_until(15_000);
    node.hear("P=1/1{C=5{A=a}}P=1/2/&{C=5{A=b}}");
    let late = |text| Event::LateReply { id: 1, result: result(text) };
    assert_eq!(node.events(), [failed(9, 1, Failure::Timeout), late("C=5{A=a}"), late("C=5{A=b}")]);
}

#[test]
fn a_bad_network_neither_repeats_nor_loses_a_transaction() {
    const REQUESTS: u32 = 3000;
    let mut random = StdRng::seed_from_u64(248);
    let mut nodes = [(); 2].map(|()| Node::new(|config| config.max_transactions_per_message = 3));
    let mut now = nodes[1].now;
    let mut in_flight = BTreeMap::<Instant, Vec<(usize, Vec<u8>)>>::new();
    let (mut executed, mut answered) = (Vec::new(), Vec::new());
    for tick in 0..REQUESTS * 2 {
        now += Duration::from_millis(10);
        for (to, octets) in in_flight.remove(&now).unwrap_or_default() {
            nodes[to].endpoint.receive(&octets, now);
        }
        for (index, node) in nodes.iter_mut().enumerate() {
            node.now = now;
            node.endpoint.handle_timeout(now);
            if index == 0 && tick < REQUESTS {
                node.request(tick);
            }
            for event in node.events() {
                match event {
                    Event::Request { id, .. } => {
                        executed.push(id);
                        node.answer(id, 5);
                    }
                    Event::Reply { token, .. } => answered.push(token + 1),
                    other => panic!("{other:?}"),
                }
            }
            for octets in node.octets() {
                let delays: &[u64] = match random.random_range(0..10) {
                    0 => &[],
                    1 => &[10, 5000],
                    2 => &[2000],
                    _ => &[10],
                };
                for delay in delays {
                    in_flight
                        .entry(now + Duration::from_millis(*delay))
                        .or_default()
                        .push((1 - index, octets.clone()));
                }
            }
        }
    }
    for mut ids in [executed, answered] {
        ids.sort_unstable();
        assert!(ids.into_iter().eq(1..=REQUESTS));
    }
    assert!(nodes[1].endpoint.counters().duplicate_requests > 100);
}

#[test]
fn a_damaged_repeat_does_not_contradict_the_reply() {
    let mut node = Node::new(|_| ());
    node.hear("T=7{C=${A=$}}");
    node.answer(7, 5);
    node.sent();
    node.hear("T=7{C=${A=}}");
    assert_eq!((node.sent().len(), node.endpoint.counters().malformed), (0, 1));
}
