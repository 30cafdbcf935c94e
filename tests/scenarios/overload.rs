//! A node that is offered more calls than it can switch.

use std::time::Duration;

use crate::support::*;

/// The node sends six messages for a call that is answered at once and cleared, and one for a refusal.
const MESSAGES_PER_CALL: u32 = 6;
const CAPACITY: u32 = 100;
const TICK: Duration = milliseconds(10);

/// A node that can switch [`CAPACITY`] calls a second, from west and north.
fn slow_node(settings: &str) -> (Transit, Peer) {
    let t = Transit::new(&format!(
        "trunks.north = {{}}\nroutes = [{{ prefix = '', trunks = ['east'] }}]\n{settings}"
    ));
    let north = t.net.peer("north");
    t.net.stop_watching();
    t.msc.slow_down(seconds(1) / CAPACITY / MESSAGES_PER_CALL);
    for peer in [&t.west, &north, &t.east] {
        peer.habits(|habits| habits.obliging = true);
    }
    (t, north)
}

/// A source of calls, and what has become of them.
struct Source<'a> {
    peer: &'a Peer,
    called: &'static str,
    category: u8,
    per_second: u32,
    open: Vec<(Duration, Dialog)>,
    answered: u32,
    refused: u32,
    longest_wait: Duration,
}

impl<'a> Source<'a> {
    fn new(peer: &'a Peer, per_second: u32) -> Self {
        Self {
            peer,
            called: NUMBER,
            category: 10,
            per_second,
            open: Vec::new(),
            answered: 0,
            refused: 0,
            longest_wait: Duration::ZERO,
        }
    }

    fn collect(&mut self) {
        self.open.retain(|(start, caller)| {
            let Some(response) = caller
                .receive("200 INVITE", seconds(0))
                .or_else(|| caller.receive("503", seconds(0)))
            else {
                return true;
            };
            self.longest_wait = self.longest_wait.max(response.at - *start);
            if response.is("200") {
                self.answered += 1;
                caller.bye();
            } else {
                assert_eq!(response.cause(), 42);
                self.refused += 1;
            }
            false
        });
    }
}

/// Offers the calls for some seconds, and counts from nothing.
fn offer(t: &Transit, sources: &mut [Source<'_>], time: u32) {
    for source in sources.iter_mut() {
        (source.answered, source.refused, source.longest_wait) = (0, 0, Duration::ZERO);
    }
    for tick in 0..time * 100 {
        for source in sources.iter_mut() {
            for _ in tick * source.per_second / 100..(tick + 1) * source.per_second / 100 {
                let iam = Isup::iam(source.called, Peer::CALLING).category(source.category);
                source
                    .open
                    .push((t.net.now(), source.peer.invite(source.called, (Sdp::of([PCMA]), iam))));
            }
            source.collect();
        }
        let end = t.net.now() + TICK;
        while let Some(callee) = t.east.receive_invite(end - t.net.now()) {
            callee.respond(200, (Sdp::of([PCMA]), Isup::con()));
        }
    }
}

fn finish(t: &Transit, sources: &mut [Source<'_>]) {
    sources.iter_mut().for_each(|source| source.per_second = 0);
    offer(t, sources, 1);
    t.net.finish();
}

#[test]
fn at_three_times_its_capacity_the_node_stays_busy_with_calls_and_then_recovers() {
    let (t, _) = slow_node("");
    let mut sources = [Source::new(&t.west, CAPACITY * 9 / 10)];
    offer(&t, &mut sources, 1);
    assert_eq!(sources[0].refused, 0);
    sources[0].per_second = 3 * CAPACITY;
    offer(&t, &mut sources, 2);
    offer(&t, &mut sources, 2);
    // What the refusals leave of the node's time.
    let possible = 2 * CAPACITY * (MESSAGES_PER_CALL - 3) / (MESSAGES_PER_CALL - 1);
    assert!(sources[0].answered >= possible * 9 / 10, "{} of {possible}", sources[0].answered);
    assert!(sources[0].longest_wait < milliseconds(100), "{:?}", sources[0].longest_wait);
    assert!(t.msc.status()["calls"]["active"].as_u64() < Some(20));
    assert_eq!(t.msc.alarms(), ["node"]);

    sources[0].per_second = CAPACITY * 9 / 10;
    offer(&t, &mut sources, 2);
    offer(&t, &mut sources, 1);
    assert_eq!((sources[0].refused, t.msc.alarms().len()), (0, 0));
    finish(&t, &mut sources);
}

#[test]
fn emergency_and_priority_calls_pass_an_overload_on_their_own_trunk() {
    let (t, _) = slow_node("");
    let mut sources = [
        Source::new(&t.west, 3 * CAPACITY),
        Source { called: "112", ..Source::new(&t.west, 10) },
        Source { category: 11, ..Source::new(&t.west, 10) },
    ];
    offer(&t, &mut sources, 3);
    let [ordinary, emergency, priority] = &sources;
    assert!(ordinary.refused > ordinary.answered);
    assert_eq!((emergency.refused, priority.refused), (0, 0));
    assert!(emergency.answered >= 28 && priority.answered >= 28);
    finish(&t, &mut sources);
}

#[test]
fn a_flooding_trunk_does_not_starve_another() {
    let (t, north) = slow_node("");
    let mut sources = [Source::new(&t.west, 3 * CAPACITY), Source::new(&north, CAPACITY / 8)];
    offer(&t, &mut sources, 2);
    offer(&t, &mut sources, 3);
    let [flood, modest] = &sources;
    assert!(flood.refused > flood.answered && flood.answered > modest.answered);
    assert_eq!((modest.refused, modest.answered >= 35), (0, true));
    finish(&t, &mut sources);
}

#[test]
fn a_flooding_trunk_does_not_use_up_the_node_s_call_rate() {
    let (t, north) = slow_node("node.max_call_rate = 40");
    t.msc.slow_down(Duration::ZERO);
    let mut sources = [Source::new(&t.west, 200), Source::new(&north, 9)];
    offer(&t, &mut sources, 1);
    offer(&t, &mut sources, 3);
    let [flood, modest] = &sources;
    assert!(
        (100..=130).contains(&(flood.answered + modest.answered)),
        "{} and {}",
        flood.answered,
        modest.answered
    );
    assert_eq!(modest.refused, 0);
    finish(&t, &mut sources);
}

#[test]
fn a_peer_with_overload_control_is_asked_for_fewer_calls_until_it_is_over() {
    let (t, north) = slow_node("trunks.west.overload_control = 'loss'");
    let reduction = || {
        let probe = t.west.dialog(NUMBER);
        let options = String::from_utf8(probe.compose("OPTIONS", ())).unwrap();
        probe.transmit(options.replacen(";branch", ";oc;oc-algo=\"loss\";branch", 1));
        let response = probe.expect("200 OPTIONS");
        let value = response
            .header("Via")
            .unwrap()
            .split(';')
            .find_map(|parameter| parameter.strip_prefix("oc="));
        value.unwrap().parse::<u8>().unwrap()
    };
    assert_eq!(reduction(), 0);
    let mut sources = [Source::new(&t.west, 3 * CAPACITY), Source::new(&north, 0)];
    offer(&t, &mut sources, 2);
    assert!(reduction() >= 60);
    finish(&t, &mut sources);
    assert_eq!(reduction(), 0);
}

#[test]
fn an_early_refusal_has_the_same_response_and_record_as_a_late_one() {
    let t = Transit::new("trunks.west = { transport = 'udp', max_call_rate = 1 }");
    let (caller, callee) = t.answered();
    let refuse = || {
        let (dialog, invite) = t.west.compose_invite(NUMBER, speech());
        dialog.habits(|habits| habits.obliging = true).transmit(invite.clone());
        let response = dialog.expect("503");
        dialog.transmit(invite);
        t.net.settle();
        let mut record = t.msc.record();
        for varying in ["call", "started", "ended", "call_id_in"] {
            assert!(!record[varying].take().is_null());
        }
        (response.cause(), response.reason(), record)
    };
    let early = refuse();
    // A priority caller is not refused early, but is subject to the trunk's rate.
    let priority = Isup::iam(NUMBER, Peer::CALLING).category(11);
    assert_eq!(t.refusal(NUMBER, (speech(), priority)), (503, 42));
    let mut late = t.msc.record();
    ["call", "started", "ended", "call_id_in"].iter().for_each(|field| _ = late[field].take());
    assert_eq!(early, (42, Some(42), late));
    caller.hang_up(&callee);
    t.net.finish();
    assert_eq!(t.msc.records("final").len(), 3);
}
