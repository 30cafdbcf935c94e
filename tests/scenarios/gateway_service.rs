//! Registration, each ServiceChange method, and the heartbeat (RFC 3525 7.2.8, clause 11).

use crate::support::*;

fn service_change(mgw: &Mgw, termination: &str, parameters: &str) -> String {
    let reply = mgw.request(&format!("C=-{{SC={termination}{{SV{{{parameters}}}}}}}"));
    assert!(!reply.contains("ER="), "{reply}");
    reply
}

#[track_caller]
fn assert_state(t: &Transit, state: &str) {
    t.net.settle();
    assert_eq!(t.msc.gateway("mgw-a")["state"], state);
}

#[track_caller]
fn expect_release(caller: &Dialog, callee: &Dialog) {
    assert_eq!((caller.expect_bye(), callee.expect_bye()), (41, 41));
}

#[test]
fn registration_agrees_on_the_version_and_the_profile() {
    for (ours, theirs, agreed) in [(2, 3, 2), (3, 3, 3), (3, 1, 1)] {
        let settings =
            format!("gateways.mgw-a = {{ version = {ours}, profile = 'threegbicsn/4' }}");
        let t = Transit::on(
            Network::new(1),
            &settings,
            &format!("controllers.msc = {{ version = {theirs}, profile = 'ThreeGbicsn/6' }}"),
        );
        let gateway = t.msc.gateway("mgw-a");
        assert_eq!(
            (&gateway["state"], &gateway["version"], &gateway["profile"]),
            (&json!("in-service"), &json!(agreed), &json!("threegbicsn/4"))
        );
        let replies: String =
            t.net.packets("msc", "mgw-a").iter().map(|(_, packet)| packet.text()).collect();
        assert_has(&replies, "PF=threegbicsn/4");
        assert_has(&replies, "20260101T");

        let (caller, callee) = t.offer(speech());
        t.complete(&caller, &callee);
        assert!(t.mgw().orders().iter().all(|order| order.starts_with(&format!("!/{agreed} "))));
        t.net.finish();
    }
}

#[test]
fn no_call_is_anchored_before_a_gateway_has_registered() {
    let net = Network::new(1);
    let msc = net.node("msc", &transit_settings("gateways.mgw-a = {}"));
    let (west, _) = (net.peer("west"), net.peer("east"));
    assert_eq!(failure(&west.invite(NUMBER, speech())), (503, 47));
    assert_eq!(msc.alarms(), ["gateways.mgw-a"]);
    net.gateway("mgw-a", "");
    assert!(msc.alarms().is_empty());
    net.finish();
}

#[test]
fn a_gateway_that_restarts_loses_its_calls_and_takes_new_ones() {
    let t = Transit::anchored("");
    let (caller, callee) = t.answered();
    let (waiting, ringing) = t.ringing();
    t.mgw().with_core(|gateway, now| gateway.restart(now));
    expect_release(&caller, &callee);
    assert_eq!((failure(&waiting), ringing.expect_cancel()), ((503, 41), 41));
    let (caller, callee) = t.offer(speech());
    t.complete(&caller, &callee);
    t.net.finish();
}

#[test]
fn many_calls_that_lose_their_gateway_are_released_in_bursts() {
    let t = Transit::anchored("");
    for peer in [&t.west, &t.east] {
        peer.habits(automatic(&["PCMA"], false));
    }
    for _ in 0..500 {
        t.west.invite(NUMBER, Sdp::of([PCMA]));
    }
    t.net.settle();
    t.mgw().with_core(|gateway, now| gateway.restart(now));
    t.net.finish();
    let byes = t.net.sip("msc", "west", "BYE");
    let bursts: Vec<_> = byes.chunk_by(|one, next| next.at - one.at < milliseconds(5)).collect();
    assert_eq!(bursts.iter().map(|burst| burst.len()).collect::<Vec<_>>(), [200, 200, 100]);
}

#[test]
fn a_restart_with_a_delay_takes_calls_only_after_it() {
    let t = Transit::anchored("");
    service_change(t.mgw(), "ROOT", "MT=RS,RE=901,DL=30");
    assert_eq!(t.refusal(NUMBER, speech()), (503, 47));
    t.net.wait(seconds(30));
    assert_state(&t, "in-service");
    t.net.finish();
}

#[test]
fn a_gateway_that_is_forced_out_loses_its_calls() {
    let t = Transit::anchored("");
    let (caller, callee) = t.answered();
    t.mgw().with_core(|gateway, now| gateway.shut_down(now));
    expect_release(&caller, &callee);
    assert_state(&t, "down");
    assert_eq!(t.refusal(NUMBER, speech()), (503, 47));
    t.net.finish();
}

#[test]
fn graceful_with_no_delay_lets_calls_end_in_their_own_time() {
    let t = Transit::anchored("");
    let (caller, callee) = t.answered();
    service_change(t.mgw(), "ROOT", "MT=GR,RE=905,DL=0");
    assert_eq!(t.refusal(NUMBER, speech()), (503, 47));
    t.net.wait(seconds(300));
    assert_state(&t, "draining");
    service_change(t.mgw(), "ROOT", "MT=RS,RE=900");
    assert_state(&t, "in-service");
    speech_path(&caller, &callee);
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn graceful_with_a_delay_ends_the_calls_after_it() {
    let t = Transit::anchored("");
    let (caller, callee) = t.answered();
    service_change(t.mgw(), "ROOT", "MT=GR,RE=905,DL=60");
    caller.confirm(&caller.expect_after(seconds(60), "BYE"));
    assert_eq!(callee.expect_bye(), 41);
    service_change(t.mgw(), "ROOT", "MT=RS,RE=900");
    t.net.finish();
}

#[test]
fn disconnected_failover_and_handoff_keep_the_calls_and_start_an_audit() {
    let t = Transit::anchored("");
    let (caller, callee) = t.answered();
    for method in ["MT=DC,RE=900", "MT=FL,RE=909", "MT=HO,RE=903"] {
        t.mgw().orders();
        service_change(t.mgw(), "ROOT", method);
        assert_state(&t, "in-service");
        speech_path(&caller, &callee);
    }
    let audits = t
        .net
        .packets("msc", "mgw-a")
        .iter()
        .filter(|(_, packet)| packet.text().contains("C=*{AV=*"))
        .count();
    assert_eq!(audits, 1 + 3);
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_termination_that_goes_out_of_service_ends_its_call_alone() {
    for (method, delay) in [("MT=FO,RE=904", 0), ("MT=GR,RE=905,DL=20", 20)] {
        let t = Transit::anchored("");
        let ((caller, callee), (other_caller, other_callee)) = (t.answered(), t.answered());
        let termination = t.mgw().facing(&callee).0.id;
        service_change(t.mgw(), termination.as_str(), method);
        assert_eq!(caller.confirm(&caller.expect_after(seconds(delay), "BYE")), 41);
        callee.expect_bye();
        assert_has(&t.mgw().orders().concat(), &format!("S={termination}"));
        speech_path(&other_caller, &other_callee);
        other_caller.hang_up(&other_callee);
        t.net.finish();
    }
}

#[test]
fn the_operator_orders_a_restart_or_takes_a_gateway_out() {
    let orders = [
        ("gateway.restart", json!({ "gateway": "mgw-a" }), "MT=RS"),
        ("gateway.service_change", json!({ "gateway": "mgw-a", "method": "forced" }), "MT=FO"),
    ];
    for (method, params, sent) in orders {
        let t = Transit::anchored("");
        let (caller, callee) = t.answered();
        t.msc.control(method, params);
        expect_release(&caller, &callee);
        assert_has(&t.mgw().orders().concat(), sent);
        t.net.wait(seconds(5));
        assert_state(&t, "in-service");
        t.net.finish();
    }
}

#[test]
fn the_operator_takes_one_termination_out_of_service() {
    for (method, delay, sent) in [("forced", 0, "MT=FO"), ("graceful", 20, "MT=GR")] {
        let t = Transit::anchored("");
        let ((caller, callee), (other_caller, other_callee)) = (t.answered(), t.answered());
        let termination = t.mgw().facing(&callee).0.id.to_string();
        t.msc.control(
            "gateway.service_change",
            json!({ "gateway": "mgw-a", "method": method, "termination": termination, "delay_s": delay }),
        );
        assert_eq!(caller.confirm(&caller.expect_after(seconds(delay), "BYE")), 41);
        callee.expect_bye();
        assert_has(&t.mgw().orders().concat(), &format!("SC={termination}{{SV{{{sent}"));
        speech_path(&other_caller, &other_callee);
        other_caller.hang_up(&other_callee);
        t.net.finish();
    }
}

#[test]
fn the_operator_hands_a_gateway_to_another_controller() {
    let net = Network::new(1);
    let msc = net.node("msc", "gateways.mgw-a = {}\ntrunks.west = {}");
    let mgw = net.gateway("mgw-a", "controllers.msc.peers = ['msc', 'standby']");
    let standby = net.node("standby", "gateways.mgw-a = {}\ntrunks.west = {}");
    let controller = format!("{}:2944", net.address("standby"));
    msc.control("gateway.handoff", json!({ "gateway": "mgw-a", "controller": controller }));
    net.wait(seconds(3));
    assert_eq!(
        mgw.with_core(|gateway, _| gateway.controllers()[0].registered_with.clone()),
        controller.parse().ok()
    );
    assert_eq!(
        (&msc.gateway("mgw-a")["state"], &standby.gateway("mgw-a")["state"]),
        (&json!("down"), &json!("in-service"))
    );
    net.finish();
}

#[test]
fn the_heartbeat_finds_a_silent_gateway_and_its_return() {
    let t = Transit::anchored("gateways.mgw-a.transport = 'udp'");
    let (caller, callee) = t.answered();
    t.mgw().orders();
    t.net.wait(seconds(30));
    assert_eq!(t.mgw().orders().iter().filter(|order| order.contains("AV=ROOT")).count(), 3);

    t.net.cut("msc", "mgw-a");
    t.net.wait(seconds(16));
    assert_state(&t, "down");
    assert_eq!(t.msc.alarms(), ["gateways.mgw-a"]);
    t.net.repair();
    t.net.wait(seconds(3));
    assert_state(&t, "in-service");
    speech_path(&caller, &callee);
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_gateway_that_refuses_a_handoff_stays_as_it_was() {
    let t = Transit::anchored("");
    let order = json!({ "gateway": "mgw-a", "controller": "192.0.2.99:2944" });
    t.msc.control("gateway.handoff", order.clone());
    t.net.wait(seconds(1));
    assert_state(&t, "in-service");
    t.mgw().request("C=-{SC=ROOT{SV{MT=FO,RE=\"905\"}}}");
    t.msc.control("gateway.handoff", order);
    t.net.wait(seconds(1));
    assert_state(&t, "down");
    t.net.finish();
}

#[test]
fn requests_go_to_the_port_that_the_registration_names_and_replies_to_their_source() {
    let t = Transit::anchored("gateways.mgw-a.transport = 'udp'");
    let ports = std::rc::Rc::new(std::cell::RefCell::new(std::collections::BTreeSet::new()));
    let seen = ports.clone();
    t.net.intercept("mgw-a", move |packet| {
        seen.borrow_mut().insert((packet.text().contains("T="), packet.to.port()));
        packet.to.set_port(2944);
        Fate::Pass
    });
    t.mgw().request("C=-{SC=ROOT{SV{MT=RS,RE=\"901\",AD=2955}}}");
    t.net.wait(seconds(1));
    assert_eq!(Vec::from_iter(ports.take()), [(false, 2944), (true, 2955)]);
    t.mgw().request("C=-{SC=ROOT{SV{MT=RS,RE=\"901\",AD=[198.51.100.9]:2955}}}");
    t.net.wait(seconds(1));
    assert_eq!(Vec::from_iter(ports.take()), [(false, 2944), (true, 2944)]);
}

#[test]
fn no_request_is_repeated_to_a_gateway_that_has_restarted() {
    let t = Transit::anchored("gateways.mgw-a.transport = 'udp'");
    let (caller, callee) = t.answered();
    t.net.intercept_once("mgw-a", "{S=", Fate::Lose);
    caller.hang_up(&callee);
    t.mgw().request("C=-{SC=ROOT{SV{MT=RS,RE=\"901\"}}}");
    t.net.wait(seconds(2));
    // The audit clears the context, with a request for each termination.
    let orders = t.mgw().orders();
    assert!(!orders.iter().any(|order| order.contains(",S=")), "{orders:?}");
    t.net.finish();
}

#[test]
fn congestion_reports_are_asked_for_again_if_the_registration_s_reply_was_lost() {
    let net = Network::new(1);
    let settings = "gateways.mgw-a = { transport = 'udp', packages = ['g', 'chp'] }";
    let msc = net.node("msc", &transit_settings(settings));
    net.intercept_once("mgw-a", "SC=ROOT", Fate::Lose);
    let mgw = net.gateway("mgw-a", "");
    net.wait(seconds(5));
    mgw.with_core(|gateway, now| gateway.set_congestion(40, now));
    net.wait(seconds(2));
    assert_eq!(msc.gateway("mgw-a")["congestion_percent"], 40);
}

#[test]
fn a_new_identifier_waits_for_the_next_registration() {
    let t = Transit::anchored("gateways.mgw-a.mid = 'old'");
    t.msc.reload(&transit_settings("gateways.mgw-a.mid = 'new'"));
    let identifiers = || {
        t.net.wait(seconds(11));
        let orders = t.mgw().orders();
        ["old", "new"].map(|mid| orders.iter().any(|order| order.contains(&format!(" {mid}"))))
    };
    assert_eq!(identifiers(), [true, false]);
    t.mgw().request("C=-{SC=ROOT{SV{MT=RS,RE=\"901\"}}}");
    assert_eq!(identifiers(), [false, true]);
}
