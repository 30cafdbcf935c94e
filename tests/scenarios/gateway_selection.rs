//! Optimised and deferred MGW selection (TS 23.231 4.4), and preconditions (TS 29.231 5.11).

use crate::support::*;

fn with_two_gateways(selection: &str) -> String {
    format!(
        "gateways.mgw-a = {{}}\ngateways.mgw-b = {{}}\nroutes = [{{ trunks = ['east'], gateway_selection = '{selection}' }}]"
    )
}

fn deferring() -> Sdp {
    speech().at("0.0.0.0").ready(false)
}

fn accept_offer(callee: &Dialog, method: &str) -> Sdp {
    let request = callee.expect(method);
    callee.reply(&request, 200, full_answer(callee));
    request.sdp()
}

/// Rings and answers a call whose SDP is settled, clears it, and gives the gateways that it used.
#[track_caller]
fn ring_and_clear(caller: &Dialog, callee: &Dialog) -> Vec<String> {
    callee.respond(180, Isup::acm());
    caller.expect("180");
    callee.respond(200, Isup::anm());
    caller.expect("200 INVITE");
    let path = speech_path(caller, callee);
    caller.hang_up(callee);
    path.gateways
}

#[test]
fn optimised_selection_takes_the_named_gateway_and_names_it_both_ways() {
    let t = Transit::new(&with_two_gateways("optimised"));
    for name in ["mgw-b", "mgw-a"] {
        let (caller, callee) = t.offer(speech().naming(name));
        assert_eq!(
            (callee.offer().gateway(), callee.offer().ip()),
            (Some(name), Some(t.net.address(name)))
        );
        assert_eq!(connect(&caller, &callee, full_answer(&callee)).sdp().gateway(), Some(name));
        assert_eq!(speech_path(&caller, &callee).gateways, [name]);
        assert_has(t.msc.call()["media"]["gateway_reason"].as_str().unwrap(), "named");
        caller.hang_up(&callee);
    }
    t.net.finish();
}

#[test]
fn an_identifier_is_read_with_or_without_spaces() {
    let t = Transit::new(&with_two_gateways("optimised"));
    for line in ["a=MGW_Identifier:mgw-b", "a=MGW_Identifier:   mgw-b "] {
        let (caller, callee) = t.offer(speech().with_session(line));
        assert_eq!(t.complete(&caller, &callee).gateways, ["mgw-b"]);
    }
    t.net.finish();
}

#[test]
fn a_gateway_that_is_unknown_or_out_of_service_is_not_taken() {
    let t = Transit::new(&with_two_gateways("optimised"));
    t.msc.control("block", json!({ "gateway": "mgw-b" }));
    for name in ["Übersee 7", "mgw-b"] {
        let (caller, callee) = t.offer(speech().naming(name));
        assert_eq!(callee.offer().gateway(), Some("mgw-a"));
        assert_eq!(t.complete(&caller, &callee).gateways, ["mgw-a"]);
    }
    t.net.finish();
}

#[test]
fn local_selection_names_no_gateway() {
    let t = Transit::new(&with_two_gateways("local"));
    let (caller, callee) = t.offer(speech());
    assert_eq!(callee.offer().gateway(), None);
    assert_eq!(connect(&caller, &callee, full_answer(&callee)).sdp().gateway(), None);
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_deferring_node_seizes_nothing_until_the_answer_names_a_gateway() {
    let t = Transit::new(&with_two_gateways("deferred"));
    // The last two are a peer that names a gateway unknown here, and one that ignores the attributes.
    for (named, taken) in [(Some("mgw-b"), "mgw-b"), (Some("elsewhere"), "mgw-a"), (None, "mgw-a")]
    {
        let (caller, callee) = t.offer(speech());
        let offer = callee.offer();
        assert_eq!((offer.address.as_deref(), offer.is_ready()), (Some("0.0.0.0"), Some(false)));
        assert_eq!(
            (offer.gateway(), offer.session_line("a=Additional_MGW_Ids: ")),
            (Some("mgw-a"), Some("mgw-b"))
        );
        assert!(
            offer.has("a=des:qos mandatory local sendrecv")
                && offer.has("a=des:qos optional remote sendrecv")
        );
        assert!(callee.invite().lists("Supported", "precondition"));
        assert!(t.gateways.iter().all(|gateway| gateway.contexts().is_empty()));

        callee.respond(183, named.into_iter().fold(full_answer(&callee), Sdp::naming));
        let second = accept_offer(&callee, "UPDATE");
        assert_eq!((second.ip(), second.is_ready()), (Some(t.net.address(taken)), Some(true)));
        caller.expect("183");
        assert_eq!(ring_and_clear(&caller, &callee), [taken]);
        t.net.settle();
    }
    t.net.finish();
}

#[test]
fn the_real_address_goes_in_prack_to_a_peer_without_update() {
    let t = Transit::new(&with_two_gateways("deferred"));
    t.east.habits(|habits| habits.allows_update = false);
    let (caller, callee) = t.offer(speech());
    callee.respond(183, full_answer(&callee));
    assert_eq!(accept_offer(&callee, "PRACK").ip(), Some(t.net.address("mgw-a")));
    caller.expect("183");
    ring_and_clear(&caller, &callee);
    t.net.finish();
}

#[test]
fn a_peer_that_ignores_preconditions_and_answers_at_once_gets_the_real_address() {
    let t = Transit::new(&with_two_gateways("deferred"));
    let (caller, callee) = t.offer(speech());
    callee.respond(200, (Sdp::of([AMR]).oobtc(), Isup::con()));
    let second = expect_offer(&callee);
    callee.reply(&second, 200, answer(&second.sdp(), ["AMR"]));
    caller.expect("200 INVITE");
    assert_eq!(speech_path(&caller, &callee).codecs, ["AMR", "AMR"]);
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn deferral_ends_at_the_node_that_seizes_a_gateway() {
    let t = Transit::new(&with_two_gateways("optimised"));
    let (caller, callee) = t.offer(
        deferring().naming("elsewhere").with_session("a=Additional_MGW_Ids: far, mgw-b ,mgw-a"),
    );
    let offer = callee.offer();
    assert_eq!(
        (offer.ip(), offer.gateway(), offer.is_ready()),
        (Some(t.net.address("mgw-b")), Some("mgw-b"), Some(false))
    );
    callee.respond(183, full_answer(&callee));
    let relayed = caller.expect("183").sdp();
    assert_eq!(
        (relayed.ip(), relayed.gateway(), relayed.direction()),
        (Some(t.net.address("mgw-b")), Some("mgw-b"), "sendrecv")
    );
    callee.expect_nothing();

    caller.send("UPDATE", speech().ready(true));
    assert_eq!(accept_offer(&callee, "UPDATE").is_ready(), Some(true));
    caller.expect("200 UPDATE");
    assert_eq!(ring_and_clear(&caller, &callee), ["mgw-b"]);
    t.net.finish();
}

#[test]
fn a_deferred_offer_passes_a_bypassing_node_with_its_second_offer_in_prack() {
    let t = Transit::new("");
    t.west.habits(|habits| habits.prack = false);
    let (caller, callee) =
        t.offer(deferring().naming("one").with_session("a=Additional_MGW_Ids: two, three"));
    let offer = callee.offer();
    assert!(
        offer.is_unspecified()
            && offer.has("a=Additional_MGW_Ids: two, three")
            && offer.direction() == "sendrecv"
    );
    callee.respond(183, full_answer(&callee).naming("two"));
    let progress = caller.expect("183");
    assert_eq!(progress.sdp().gateway(), Some("two"));
    caller.prack(&progress, speech().ready(true));
    assert_eq!(accept_offer(&callee, "UPDATE").socket(), caller.own_sdp().socket());
    caller.expect("200 PRACK");
    caller.habits(|habits| habits.prack = true);
    ring_and_clear(&caller, &callee);
    t.net.finish();
}

#[test]
fn a_bypassing_node_s_second_offer_waits_for_the_real_address() {
    let t = Transit::new("");
    t.east.habits(|habits| habits.allows_update = false);
    let (caller, callee) = t.offer(Sdp::of([AMR, PCMA]).at("0.0.0.0").ready(false));
    connect(&caller, &callee, Sdp::of([AMR, PCMA]));
    callee.expect_nothing();
    caller.send("UPDATE", Sdp::of([AMR]).ready(true));
    let second = callee.expect("INVITE");
    assert_eq!(second.sdp().names(), ["AMR"]);
    callee.reply(&second, 200, Sdp::of([AMR]));
    caller.expect("200 UPDATE");
    assert_eq!(speech_path(&caller, &callee).codecs, ["AMR"]);
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn the_unspecified_address_on_ipv6_is_a_name_under_invalid() {
    let settings = "gateways.mgw-a.ipv6 = true\nroutes = [{ trunks = ['east'], gateway_selection = 'deferred' }]";
    let t = Transit::on(Network::new(1).with_ipv6(), settings, "");
    let (caller, callee) = t.offer(speech().at("deferred.invalid").ready(false));
    assert!(callee.offer().address.unwrap().ends_with(".invalid"));
    assert_has(&callee.invite().to_string(), "c=IN IP6 ");
    callee.habits(|habits| habits.abilities = Some(Abilities { codecs: vec!["AMR"], oobtc: true }));
    callee.respond(183, answer(&callee.offer(), ["AMR"]));
    assert_eq!(caller.expect("183").sdp().ip(), Some(t.net.address("mgw-a")));
    caller.send("UPDATE", Sdp::of([AMR, EVENTS]).oobtc().ready(true));
    caller.expect("200 UPDATE");
    ring_and_clear(&caller, &callee);
    t.net.finish();
}

#[test]
fn a_deferring_node_reports_met_only_with_continuity_upstream() {
    let t = Transit::new(&with_two_gateways("deferred"));
    let (caller, callee) = t.offer(speech().ready(false));
    callee.respond(183, full_answer(&callee));
    let second = accept_offer(&callee, "UPDATE");
    assert_eq!((second.is_unspecified(), second.is_ready()), (false, Some(false)));
    caller.expect("183");
    caller.send("UPDATE", speech().ready(true));
    assert_eq!(accept_offer(&callee, "UPDATE").is_ready(), Some(true));
    caller.expect("200 UPDATE");
    ring_and_clear(&caller, &callee);
    t.net.finish();
}

#[test]
fn a_callee_without_preconditions_is_not_rung_before_the_caller_is_ready() {
    let t = Transit::anchored("trunks.east.profile = 'sip'");
    for tag in ["Supported: 100rel, precondition", "Require: precondition"] {
        let caller = t.west.invite(NUMBER, (speech().ready(false), tag));
        let answer = caller.expect("183").sdp();
        assert!(
            answer.has("a=curr:qos local sendrecv") && answer.has("a=curr:qos remote none"),
            "{answer:?}"
        );
        t.east.expect_no_invite();

        caller.send("UPDATE", speech().ready(true));
        assert!(caller.expect("200 UPDATE").sdp().has("a=curr:qos remote sendrecv"));
        let callee = t.east.expect_invite();
        assert_eq!(callee.offer().is_ready(), None);
        callee.respond(180, callee.offer().answer(["AMR-WB"]));
        caller.expect("180");
        refuse_as_busy(&caller, &callee);
    }
    t.net.finish();
}

#[test]
fn alerting_waits_until_the_caller_is_ready() {
    let t = Transit::anchored("");
    let (caller, callee) = t.offer(speech().ready(false));
    callee.habits(|habits| {
        habits.abilities = Some(Abilities { codecs: vec!["AMR-WB", "AMR", "PCMA"], oobtc: true })
    });
    callee.respond(180, (Sdp::of([AMR_WB, AMR, PCMA]).oobtc(), Isup::acm()));
    caller.expect("183");
    caller.expect_nothing();
    caller.send("UPDATE", speech().ready(true));
    caller.expect("200 UPDATE");
    caller.expect("180");
    refuse_as_busy(&caller, &callee);
    t.net.finish();
}

#[test]
fn preconditions_that_are_not_segmented_or_cannot_be_met_stay_off_nc() {
    let end_to_end = speech().with("a=curr:qos e2e none").with("a=des:qos optional e2e sendrecv");
    Transit::in_both_modes("trunks.west.profile = 'sip'", |t| {
        for (offer, is_reliable) in [(end_to_end.clone(), true), (speech().ready(false), false)] {
            t.west.habits(|habits| habits.reliable = is_reliable);
            let (caller, callee) = t.offer(offer);
            assert_ne!(callee.offer().is_ready(), Some(false));
            assert!(!callee.invite().to_string().contains("qos e2e"));
            t.complete(&caller, &callee);
        }
    });
}

#[test]
fn preconditions_that_are_never_met_give_580() {
    let t = Transit::anchored("");
    let (caller, callee) = t.offer(deferring());
    callee.respond(183, full_answer(&callee));
    caller.expect("183");
    assert_eq!(caller.expect_after(seconds(15), "580").cause(), 47);
    assert_eq!(callee.expect_cancel(), 47);
    t.net.finish();
}

#[test]
fn a_mandatory_precondition_that_the_node_cannot_express_gets_580() {
    Transit::in_both_modes("routes = [{ prefix = '', trunks = ['east'] }]", |t| {
        for kind in ["qos", "sec"] {
            let desired = speech().with(&format!("a=des:{kind} mandatory e2e send"));
            let with = |current| desired.clone().with(&format!("a=curr:{kind} e2e {current}"));
            assert_eq!(t.refusal(NUMBER, with("none")), (580, 47));
            let (caller, callee) = t.offer(with("send"));
            t.complete(&caller, &callee);
            let caller = t.west.invite("112", with("none"));
            t.complete(&caller, &t.east.expect_invite());
        }
    });
}

#[test]
fn a_reinvite_with_unmet_preconditions_passes_a_bypassing_node_in_update() {
    let t = Transit::new("");
    let (caller, callee) = t.offer(speech().ready(true));
    connect(&caller, &callee, full_answer(&callee));
    caller.send("INVITE", speech().at("198.51.100.7").ready(false));
    callee.reply(&callee.expect("UPDATE"), 200, full_answer(&callee));
    caller.expect("200 INVITE");
    caller.hang_up(&callee);
    t.net.finish();
}
