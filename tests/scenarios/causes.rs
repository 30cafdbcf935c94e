//! Causes and status codes, loops, the timers of Q.764, and moving on to the next trunk.

use isup::MessageType;
use isup::parameter::HopCounter;

use crate::support::*;

const TWO_WAYS: &str = "trunks.north = {}\nroutes = [{ trunks = ['east', 'north'] }]";

#[test]
fn a_cause_gives_the_status_of_rfc_3398() {
    let t = Transit::new("trunks.west.profile = 'sip'");
    let table = [
        (1, 404),
        (2, 404),
        (3, 404),
        (17, 486),
        (18, 408),
        (19, 480),
        (20, 480),
        (21, 403),
        (22, 410),
        (27, 502),
        (28, 484),
        (29, 501),
        (31, 480),
        (34, 503),
        (38, 503),
        (41, 503),
        (42, 503),
        (47, 503),
        (55, 403),
        (57, 403),
        (58, 503),
        (65, 488),
        (79, 501),
        (88, 503),
        (102, 504),
        (111, 500),
        (127, 500),
    ];
    for (cause, status) in table {
        let (caller, callee) = t.offer(Sdp::of([PCMA]));
        callee.respond(500, Isup::rel(cause));
        assert_eq!(failure(&caller), (status, cause));
    }
    t.net.finish();
}

#[test]
fn a_status_gives_the_cause_of_rfc_3398() {
    let t = Transit::new("trunks.east.profile = 'sip'");
    let table = [
        (400, 41),
        (403, 21),
        (404, 1),
        (405, 63),
        (408, 102),
        (410, 22),
        (415, 79),
        (480, 18),
        (482, 25),
        (483, 25),
        (484, 28),
        (486, 17),
        (500, 41),
        (501, 79),
        (502, 38),
        (503, 41),
        (504, 102),
        (600, 17),
        (603, 21),
        (604, 1),
    ];
    for (status, cause) in table {
        let (caller, callee) = t.offer(speech());
        callee.respond(status, ());
        assert_eq!(failure(&caller).1, cause, "for {status}");
    }
    t.net.finish();
}

#[test]
fn a_warning_about_the_media_gives_cause_65() {
    let t = Transit::new("trunks.east.profile = 'sip'");
    for (status, code, cause) in [(488, 305, 65), (606, 370, 65), (488, 399, 31), (486, 305, 17)] {
        let (caller, callee) = t.offer(speech());
        callee.respond(status, format!("Warning: {code} east.example \"No, sorry\"").as_str());
        assert_eq!(failure(&caller).1, cause, "for {status} with {code}");
    }
    t.net.finish();
}

#[test]
fn a_trunk_overrides_the_tables() {
    let t = Transit::new(
        "trunks.west.cause_to_status = { 20 = 404 }\ntrunks.east.status_to_cause = { 480 = 20 }",
    );
    let (caller, callee) = t.offer(speech());
    callee.respond(480, ());
    assert_eq!(failure(&caller), (404, 20));
    t.net.finish();
}

#[test]
fn the_rel_wins_over_reason_and_reason_over_the_status() {
    let t = Transit::new("");
    for (isup, cause) in [(Isup::rel(21), 21), (Isup::NONE, 22)] {
        let (caller, callee) = t.offer(speech());
        callee.respond(486, (isup, "Reason: Q.850;cause=22"));
        assert_eq!(failure(&caller).1, cause);
    }
    t.net.finish();
}

#[test]
fn cancel_has_the_cause_or_31_and_no_rel() {
    Transit::in_both_modes("", |t| {
        for (reason, cause) in [("Reason: Q.850;cause=16", 16), ("", 31)] {
            let (caller, callee) = t.ringing();
            caller.send("CANCEL", reason);
            caller.expect("200 CANCEL");
            caller.expect("487");
            assert_eq!(callee.expect_cancel(), cause);
            assert_eq!(t.net.sip("msc", "east", "CANCEL")[0].isup_octets(), None);
        }
    });
}

#[test]
fn a_bye_in_the_early_dialog_releases_the_call() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.ringing();
        caller.bye();
        assert!(caller.expect("200 BYE").carries(&Isup::rlc()));
        caller.expect("487");
        assert_eq!(callee.expect_cancel(), 16);
    });
}

#[test]
fn each_exchange_counts_a_hop_and_the_last_one_refuses() {
    let t = Transit::new("");
    let iam = |hops: u8| Isup::iam(NUMBER, Peer::CALLING).and(&format!("3d01 {hops:02x}"));
    let (caller, callee) = t.offer((speech(), iam(5), "Max-Forwards: 9"));
    assert_eq!(callee.invite().isup().get::<HopCounter>().unwrap().count, 4);
    assert_eq!(callee.invite().header("Max-Forwards"), Some("8"));
    refuse_as_busy(&caller, &callee);
    assert_eq!(t.refusal(NUMBER, (speech(), iam(1))), (483, 25));
    assert_eq!(t.refusal(NUMBER, (speech(), "Max-Forwards: 0")), (483, 25));
    t.net.finish();
}

#[test]
fn a_routing_loop_between_two_nodes_ends() {
    let net = Network::new(1);
    net.node("one", "trunks = { west = {}, other = {} }\nroutes = [{ trunks = ['other'] }]");
    net.node("other", "trunks.one = {}\nroutes = [{ trunks = ['one'] }]");
    let caller = net.peer("west").invite(NUMBER, (speech(), "Max-Forwards: 12"));
    assert_eq!(caller.expect("483").cause(), 25);
    net.finish();
}

#[test]
fn t7_ends_a_call_that_gets_no_acm() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.offer(speech());
        assert_eq!(caller.expect_after(seconds(25), "504").cause(), 102);
        assert_eq!(callee.expect_cancel(), 102);
    });
}

#[test]
fn t9_ends_a_call_that_is_not_answered() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.ringing();
        caller.expect_after(seconds(60), "183");
        assert_eq!(caller.expect_after(seconds(60), "480").cause(), 19);
        assert_eq!(callee.expect_cancel(), 19);
    });
}

#[test]
fn a_plain_sip_callee_that_is_slow_to_ring_gives_an_early_acm() {
    let t = Transit::new("trunks.east.profile = 'sip'");
    let (caller, callee) = t.offer(speech());
    assert_eq!(caller.expect_after(seconds(4), "183").isup().message_type(), MessageType::ACM);
    t.net.wait(seconds(40));
    callee.respond(180, ());
    assert_eq!(caller.expect("180").isup().message_type(), MessageType::CPG);
    assert_eq!(
        connect(&caller, &callee, full_answer(&callee)).isup().message_type(),
        MessageType::ANM
    );
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn congestion_and_network_causes_move_the_call_to_the_next_trunk() {
    Transit::in_both_modes(TWO_WAYS, |t| {
        let north = t.net.peer("north");
        for cause in [34, 38, 41, 42, 44, 47] {
            let (caller, first) = t.offer(speech());
            first.respond(503, Isup::rel(cause));
            let second = north.expect_invite();
            caller.expect_nothing();
            t.complete(&caller, &second);
            t.net.settle();
            assert_eq!(t.msc.record()["to_trunk"], "north");
        }
        let (caller, first) = t.offer(speech());
        refuse_as_busy(&caller, &first);
    });
}

#[test]
fn the_route_names_the_causes_that_move_a_call_on() {
    let t = Transit::new(
        "trunks.north = {}\nroutes = [{ trunks = ['east', 'north'], retry_causes = [17] }]",
    );
    let north = t.net.peer("north");
    let (caller, first) = t.offer(speech());
    first.respond(486, Isup::rel(17));
    north.expect_invite().respond(404, Isup::rel(1));
    assert_eq!(failure(&caller), (404, 1));
    let (caller, first) = t.offer(speech());
    first.respond(503, Isup::rel(34));
    assert_eq!(failure(&caller), (503, 34));
    t.net.finish();
}

#[test]
fn silence_moves_the_call_to_the_next_trunk() {
    Transit::in_both_modes(TWO_WAYS, |t| {
        let north = t.net.peer("north");
        t.east.habits(|habits| habits.trying = false);
        let (caller, silent) = t.offer(speech());
        let second = north.receive_invite(seconds(5)).expect("a second attempt");
        assert_eq!((second.invite().at - silent.invite().at).as_secs(), 4);
        connect(&caller, &second, full_answer(&second));

        // The first peer wakes up, too late.
        silent.respond(200, (full_answer(&silent), Isup::con()));
        silent.expect_bye();
        speech_path(&caller, &second);
        caller.hang_up(&second);
    });
}

#[test]
fn the_next_trunk_is_tried_after_the_caller_has_had_an_answer() {
    Transit::in_both_modes(TWO_WAYS, |t| {
        let north = t.net.peer("north");
        let (caller, first) = t.offer(speech());
        caller.habits(automatic(&["AMR-WB", "AMR", "PCMA"], true));
        first.respond(183, full_answer(&first));
        t.net.settle();
        first.respond(503, Isup::rel(34));
        let second = north.expect_invite();
        second.habits(|habits| {
            habits.abilities = Some(Abilities { codecs: vec!["PCMA"], oobtc: true })
        });
        connect(&caller, &second, answer(&second.offer(), ["PCMA"]));
        assert_eq!(speech_path(&caller, &second).codecs.last().unwrap(), "PCMA");
        caller.hang_up(&second);
    });
}
