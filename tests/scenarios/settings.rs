//! Settings that no other scenario changes from their defaults. Each is run both ways.

use isup::MessageType;

use crate::support::*;

const BARRED: &str = "{ prefix = '', bar = 21 }";

#[test]
fn emergency_numbers_and_emergency_routes_pass_max_calls() {
    for (settings, route, number, passes) in [
        ("", "", "110", false),
        ("node.emergency_numbers = ['110']", "", "110", true),
        ("node.emergency_numbers = ['110']", "", "112", false),
        ("", ", emergency = true", "110", true),
    ] {
        let t = Transit::new(&format!(
            "node.max_calls = 0\n{settings}\nroutes = [{BARRED}, {{ prefix = '11', trunks = ['east']{route} }}]"
        ));
        let caller = t.west.invite(number, speech());
        if passes {
            t.complete(&caller, &t.east.expect_invite());
        } else {
            assert_eq!(failure(&caller), (503, 42));
        }
        t.net.finish();
        assert_eq!(t.msc.record()["emergency"], passes);
    }
}

#[test]
fn max_short_code_says_which_national_numbers_get_the_country_code() {
    for (length, called) in [(6, "116117"), (3, "+49116117")] {
        let t = Transit::new(&format!("node.max_short_code = {length}\nroutes = [{BARRED}]"));
        t.refusal("tel:116117;phone-context=+49", speech());
        assert_eq!(t.msc.record()["called"], called);
    }
}

#[test]
fn the_timers_of_the_set_up_are_settings() {
    let t = Transit::new("timers.t7 = '7s'");
    let (caller, callee) = t.offer(speech());
    assert_eq!(caller.expect_after(seconds(7), "504").cause(), 102);
    callee.expect_cancel();
    t.net.finish();

    let t = Transit::new("timers.early_acm = '9s'\ntrunks.east.profile = 'sip'");
    let (caller, callee) = t.offer(speech());
    assert_eq!(caller.expect_after(seconds(9), "183").isup().message_type(), MessageType::ACM);
    refuse_as_busy(&caller, &callee);
    t.net.finish();

    let t = Transit::anchored("timers.preconditions = '3s'");
    let (caller, callee) = t.offer(speech().ready(false));
    callee.respond(183, full_answer(&callee));
    caller.expect("183");
    caller.expect_after(seconds(3), "580");
    callee.expect_cancel();
    t.net.finish();
}

#[test]
fn response_timeout_says_when_a_silent_trunk_is_left() {
    let t = Transit::new(
        "trunks.east.response_timeout = '9s'\ntrunks.north = {}\nroutes = [{ trunks = ['east', 'north'] }]",
    );
    let north = t.net.peer("north");
    t.east.habits(|habits| habits.trying = false);
    let (caller, _silent) = t.offer(speech());
    assert!(north.receive_invite(seconds(8)).is_none());
    t.complete(&caller, &north.receive_invite(seconds(2)).expect("the next trunk"));
    t.net.finish();
}

#[test]
fn redirects_says_whether_a_3xx_is_followed() {
    for follows in [true, false] {
        let t = Transit::new(&format!("trunks.east.redirects = {follows}"));
        let (caller, first) = t.offer(speech());
        first.respond(302, "Contact: <tel:+49895550122>");
        let second = t.east.receive_invite(milliseconds(100));
        assert_eq!(second.is_some(), follows);
        second.inspect(|callee| callee.respond(486, ()));
        assert!(caller.unread().iter().any(|response| response.status() >= Some(400)));
        t.net.finish();
    }
}

#[test]
fn a_trunk_s_settings_say_whether_its_offers_have_preconditions_and_gateways() {
    for (preconditions, gateway_ids) in [(true, false), (false, true)] {
        let t = Transit::anchored(&format!(
            "trunks.east = {{ preconditions = {preconditions}, gateway_ids = {gateway_ids} }}"
        ));
        let (caller, callee) = t.offer(speech());
        let offer = callee.offer();
        assert_eq!(
            (offer.is_ready().is_some(), offer.gateway().is_some()),
            (preconditions, gateway_ids)
        );
        refuse_as_busy(&caller, &callee);
        t.net.finish();
    }
}

#[test]
fn ringback_and_topology_say_whether_a_tone_plays_and_is_isolated() {
    for (ringback, topology) in [(true, true), (true, false), (false, true)] {
        let t = Transit::anchored(&format!(
            "trunks.east.profile = 'sip'\ntrunks.west.ringback = {ringback}\ngateways.mgw-a.topology = {topology}"
        ));
        let (caller, callee, _) = t.ringing_without_audio();
        let orders = t.mgw().orders().concat();
        assert_eq!(
            (orders.contains("cg/rt"), orders.contains(",IS}")),
            (ringback, ringback && topology)
        );
        refuse_as_busy(&caller, &callee);
        t.net.finish();
    }
}

#[test]
fn a_gateway_s_requests_are_repeated_from_retransmit_on_with_back_off() {
    let t = Transit::anchored("gateways.mgw-a = { transport = 'udp', retransmit = '1s' }");
    let times = std::rc::Rc::new(std::cell::Cell::new(0));
    let count = times.clone();
    t.net.intercept("mgw-a", move |packet| {
        let is_add = packet.text().contains("A=$");
        count.set(count.get() + u32::from(is_add));
        if is_add { Fate::Lose } else { Fate::Pass }
    });
    let caller = t.west.invite(NUMBER, speech());
    let counts = [900, 200, 1800, 200].map(|wait| {
        t.net.wait(milliseconds(wait));
        times.get()
    });
    assert_eq!(counts, [1, 2, 2, 3]);
    caller.expect_within(seconds(3), "503");
    t.net.finish();
}

#[test]
fn preemption_says_whether_a_full_trunk_makes_room() {
    for preempts in [true, false] {
        let t =
            Transit::new(&format!("trunks.east = {{ max_calls = 1, preemption = {preempts} }}"));
        let (routine, callee) = t.answered();
        let urgent = t.west.invite(NUMBER, (speech(), "Resource-Priority: q735.1"));
        if preempts {
            assert_eq!((routine.expect_bye(), callee.expect_bye()), (8, 8));
            t.complete(&urgent, &t.east.expect_invite());
        } else {
            assert_eq!(failure(&urgent).1, 46);
            routine.hang_up(&callee);
        }
        t.net.finish();
    }
}

#[test]
fn peer_selection_says_whether_calls_go_round_or_to_the_first_peer() {
    for (selection, expected) in [("round-robin", [2, 2]), ("failover", [4, 0])] {
        let t = Transit::new(&format!(
            "trunks.east = {{ peers = ['east', 'east-2'], peer_selection = '{selection}' }}"
        ));
        let second = t.net.peer("east-2");
        for peer in [&t.east, &second] {
            peer.habits(automatic(&["PCMA"], true));
        }
        for _ in 0..4 {
            t.west.invite(NUMBER, speech()).expect("200 INVITE");
        }
        assert_eq!(["east", "east-2"].map(|to| t.net.sip("msc", to, "INVITE").len()), expected);
    }
}

#[test]
fn heartbeats_have_the_trunk_s_domains() {
    let t = Transit::new(
        "trunks.east = { heartbeat = '1s', domain = 'msc.example', peer_domain = 'east.example' }",
    );
    t.net.wait(seconds(2));
    let heartbeat = t.net.sip("msc", "east", "OPTIONS").remove(0);
    assert_eq!(heartbeat.uri(), "sip:east.example");
    assert_has(heartbeat.header("From").unwrap(), "<sip:msc.example>");
}
