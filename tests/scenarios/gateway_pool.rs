//! The choice among gateways, and what happens when the chosen one fails.

use crate::support::*;

const TWO: &str = "gateways.mgw-a = {}\ngateways.mgw-b = {}";

/// How many of some calls, all held at once, each gateway gets.
fn shares(t: &Transit, calls: usize) -> Vec<usize> {
    let held: Vec<_> = (0..calls).map(|_| t.offer(speech())).collect();
    let shares = t.gateways.iter().map(|gateway| gateway.contexts().len()).collect();
    held.iter().for_each(|(caller, callee)| refuse_as_busy(caller, callee));
    shares
}

#[test]
fn calls_are_shared_by_weight_and_load() {
    for (settings, expected) in
        [("weight = 3", [9, 3]), ("weight = 0", [0, 12]), ("max_contexts = 2", [2, 10])]
    {
        let t = Transit::new(&format!("gateways.mgw-a = {{ {settings} }}\ngateways.mgw-b = {{}}"));
        assert_eq!(shares(&t, 12), expected, "with {settings}");
        t.net.finish();
    }
}

#[test]
fn the_name_counts_before_the_codecs_and_the_codecs_before_the_weight() {
    let t =
        Transit::new("gateways.mgw-a = { codecs = ['PCMA'], weight = 100 }\ngateways.mgw-b = {}");
    for (offer, gateway) in [
        (speech(), "mgw-b"),
        (speech().naming("mgw-a"), "mgw-a"),
        (Sdp::of([AMR]).naming("mgw-a"), "mgw-b"),
    ] {
        let (caller, callee) = t.offer(offer);
        assert_eq!(callee.offer().gateway(), Some(gateway));
        refuse_as_busy(&caller, &callee);
    }
    t.net.finish();
}

#[test]
fn a_route_keeps_to_its_gateways() {
    let t =
        Transit::new(&format!("{TWO}\nroutes = [{{ trunks = ['east'], gateways = ['mgw-b'] }}]"));
    let (caller, callee) = t.offer(speech().naming("mgw-a"));
    assert_eq!(t.complete(&caller, &callee).gateways, ["mgw-b"]);
    t.net.finish();
}

#[test]
fn an_add_that_fails_or_times_out_moves_to_the_next_gateway() {
    let t = Transit::new(TWO);
    t.mgw().with_core(|gateway, _| gateway.media_mut().fail_adds(1));
    let (caller, callee) = t.offer(speech().naming("mgw-a"));
    assert_eq!(t.complete(&caller, &callee).gateways, ["mgw-b"]);

    t.net.intercept_once("msc", "{A=", Fate::Lose);
    let caller = t.west.invite(NUMBER, speech().naming("mgw-a"));
    let callee = t.east.receive_invite(seconds(6)).expect("the call goes on");
    assert_eq!(t.complete(&caller, &callee).gateways, ["mgw-b"]);
    t.net.finish();
}

#[test]
fn a_deferred_add_that_fails_moves_to_the_next_gateway() {
    let t = Transit::new(&format!(
        "{TWO}\nroutes = [{{ trunks = ['east'], gateway_selection = 'deferred' }}]"
    ));
    t.mgw().with_core(|gateway, _| gateway.media_mut().fail_adds(1));
    t.east.habits(automatic(&["AMR"], true));
    let (caller, callee) = t.offer(speech());
    caller.habits(|habits| habits.obliging = true).expect("200 INVITE");
    assert_eq!(speech_path(&caller, &callee).gateways, ["mgw-b"]);
    caller.bye();
    t.net.finish();
}

#[test]
fn a_call_fails_with_47_when_every_gateway_refuses() {
    let t = Transit::new(TWO);
    t.gateways
        .iter()
        .for_each(|gateway| gateway.with_core(|gateway, _| gateway.media_mut().fail_adds(1)));
    assert_eq!(t.refusal(NUMBER, speech()), (503, 47));
    t.net.finish();
}

#[test]
fn a_drained_gateway_keeps_its_calls_and_gets_no_more() {
    let t = Transit::new(TWO);
    let (caller, callee) = t.answered();
    assert_eq!(t.msc.control("drain", json!({ "gateway": "mgw-a" }))["state"], "draining");
    assert_eq!(shares(&t, 3), [1, 3]);
    caller.hang_up(&callee);
    t.net.settle();
    assert_eq!(t.msc.gateway("mgw-a")["state"], "blocked");
    t.msc.control("unblock", json!({ "gateway": "mgw-a" }));
    assert_eq!(shares(&t, 4), [2, 2]);
    t.net.finish();
}

#[test]
fn a_congestion_report_sends_calls_elsewhere() {
    let t = Transit::new("gateways.mgw-a.packages = ['g', 'chp']\ngateways.mgw-b = {}");
    for (reduction, expected) in [(100, [0, 6]), (0, [3, 3])] {
        t.mgw().with_core(|gateway, now| gateway.set_congestion(reduction, now));
        t.net.wait(seconds(2));
        assert_eq!(t.msc.gateway("mgw-a")["congestion_percent"], reduction);
        assert_eq!(shares(&t, 6), expected);
    }
    t.net.finish();
}
