//! OoBTC at set-up (TS 23.153 9.3, 9.7.2; TS 29.231 6.1).

use crate::support::*;

const FROM_SIP: &str = "trunks.west.profile = 'sip'";
const TO_SIP: &str = "trunks.east.profile = 'sip'";

#[test]
fn the_originating_node_offers_a_structured_list_with_the_indicator() {
    let t = Transit::anchored(FROM_SIP);
    let (caller, callee) = t.offer(Sdp::of([AMR]));
    let offer = callee.offer();
    assert!(offer.has_oobtc() && !offer.session.iter().any(|line| line.contains("3gOoBTC")));
    let names: Vec<_> = offer.codecs.iter().map(Codec::name).collect();
    assert_eq!(names, ["AMR", "PCMA", "PCMU", "AMR-WB", "telephone-event", "telephone-event"]);
    refuse_as_busy(&caller, &callee);
    t.net.finish();
}

#[test]
fn g711_is_offered_once_and_keeps_its_place_if_it_is_direct() {
    let t = Transit::anchored("gateways.mgw-a.codecs = ['AMR-WB', 'AMR', 'PCMA']");
    let (caller, callee) = t.offer(Sdp::of([PCMA, AMR]).oobtc());
    assert_eq!(callee.offer().names(), ["PCMA", "AMR", "AMR-WB"]);
    refuse_as_busy(&caller, &callee);
    t.net.finish();
}

#[test]
fn the_first_codec_of_an_answer_with_the_indicator_is_selected() {
    Transit::in_both_modes(FROM_SIP, |t| {
        let (caller, callee) = t.offer(Sdp::of([AMR_WB, AMR, PCMA, EVENTS]));
        assert!(callee.offer().has_oobtc());
        let relayed =
            connect(&caller, &callee, answer(&callee.offer(), ["AMR", "AMR-WB", "PCMA"])).sdp();
        assert_eq!((relayed.names(), relayed.has_oobtc()), (vec!["AMR"], false));
        callee.expect_nothing();
        assert_eq!(speech_path(&caller, &callee).transcoders, 0);
        caller.hang_up(&callee);
    });
}

#[test]
fn several_codecs_from_a_peer_without_oobtc_get_a_second_offer() {
    Transit::in_both_modes(FROM_SIP, |t| {
        let (caller, callee) = t.offer(Sdp::of([AMR, PCMA, EVENTS]));
        callee.respond(180, (callee.offer().answer(["AMR", "PCMA"]), Isup::acm()));
        let second = callee.expect("UPDATE");
        assert_eq!(second.sdp().names(), ["AMR"]);
        assert!(second.sdp().codec("telephone-event").is_some());
        callee.reply(&second, 200, second.sdp().answer(["AMR"]));
        caller.expect("180");
        callee.respond(200, Isup::anm());
        assert_eq!(caller.expect("200 INVITE").sdp().names(), ["AMR"]);
        assert_eq!(speech_path(&caller, &callee).transcoders, 0);
        caller.hang_up(&callee);
    });
}

#[test]
fn the_second_offer_goes_in_prack_or_reinvite_to_a_peer_without_update() {
    Transit::in_both_modes(FROM_SIP, |t| {
        t.east.habits(|habits| habits.allows_update = false);
        for (status, method) in [(180, "PRACK"), (200, "INVITE")] {
            let (caller, callee) = t.offer(Sdp::of([AMR, PCMA]));
            callee.respond(status, callee.offer().answer(["AMR", "PCMA"]));
            let second = callee.expect(method);
            assert_eq!(second.sdp().names(), ["AMR"]);
            callee.reply(&second, 200, second.sdp().answer(["AMR"]));
            if status == 180 {
                caller.expect("180");
                callee.respond(200, ());
            }
            caller.expect("200 INVITE");
            speech_path(&caller, &callee);
            caller.hang_up(&callee);
        }
    });
}

#[test]
fn one_codec_with_dtmf_events_needs_no_second_offer() {
    Transit::in_both_modes(FROM_SIP, |t| {
        let (caller, callee) = t.offer(Sdp::of([AMR, PCMA, EVENTS]));
        let relayed = connect(&caller, &callee, callee.offer().answer(["PCMA"])).sdp();
        assert_eq!(relayed.codecs, [PCMA, EVENTS]);
        callee.expect_nothing();
        caller.hang_up(&callee);
    });
}

#[test]
fn the_terminating_node_answers_with_the_selected_codec_first_and_events_last() {
    let t = Transit::anchored(TO_SIP);
    let (caller, callee) = t.offer(speech().with("a=3gOoBTC:ignored"));
    callee.habits(automatic(&["AMR", "PCMA"], false)).respond(100, ());
    let answer = connect(&caller, &callee, callee.offer().answer(["AMR", "PCMA"])).sdp();
    assert!(answer.has_oobtc());
    let names: Vec<_> = answer.codecs.iter().map(Codec::name).collect();
    assert_eq!(names, ["AMR", "PCMA", "telephone-event"]);
    assert_eq!(speech_path(&caller, &callee).codecs, ["AMR", "AMR"]);
    let formats = t.mgw().facing(&caller).0.local_formats;
    assert_eq!(
        formats.iter().map(|format| &format.name).collect::<Vec<_>>(),
        ["AMR", "telephone-event"]
    );
    caller.bye();
    caller.expect("200 BYE");
    t.net.finish();
}

#[test]
fn a_value_after_the_indicator_is_ignored() {
    let t = Transit::anchored("");
    let (caller, callee) = t.offer(Sdp::of([AMR, PCMA]).with("a=3gOoBTC:future"));
    let relayed =
        connect(&caller, &callee, callee.offer().answer(["AMR", "PCMA"]).with("a=3gOoBTC:future"))
            .sdp();
    assert_eq!((relayed.names(), relayed.has("a=3gOoBTC")), (vec!["AMR", "PCMA"], true));
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn an_offer_without_the_indicator_gets_one_codec_and_no_indicator() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.offer(Sdp::of([AMR, PCMA, EVENTS]));
        assert!(callee.offer().has_oobtc());
        let relayed = connect(&caller, &callee, full_answer(&callee)).sdp();
        assert_eq!((relayed.names().len(), relayed.has_oobtc()), (1, false));
        speech_path(&caller, &callee);
        caller.hang_up(&callee);
    });
}

#[test]
fn an_intermediate_node_removes_the_codecs_that_its_gateway_lacks() {
    let t = Transit::anchored("gateways.mgw-a.codecs = ['AMR', 'PCMA']");
    let (caller, callee) = t.offer(Sdp::of([EVS, AMR_WB, AMR, PCMA]).oobtc());
    assert_eq!((callee.offer().names(), callee.offer().has_oobtc()), (vec!["AMR", "PCMA"], true));
    let relayed = connect(&caller, &callee, full_answer(&callee)).sdp();
    assert_eq!((relayed.names(), relayed.has_oobtc()), (vec!["AMR", "PCMA"], true));
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_trunk_s_codecs_limit_the_offer() {
    Transit::in_both_modes("trunks.east.codecs = ['AMR', 'PCMA']", |t| {
        let (caller, callee) = t.offer(speech());
        assert_eq!(callee.offer().names(), ["AMR", "PCMA"]);
        assert_eq!(t.complete(&caller, &callee).transcoders, 0);
    });
}

#[test]
fn a_bypassed_call_that_needs_a_transcoder_is_refused() {
    let t = Transit::new("trunks.east.codecs = ['PCMU']");
    assert_eq!(t.refusal(NUMBER, speech()), (488, 65));
    t.net.finish();
}

#[test]
fn a_transcoder_is_used_only_when_no_codec_is_common() {
    let t = Transit::anchored("");
    let (caller, callee) = t.offer(Sdp::of([AMR_WB, EVENTS_WB]).oobtc());
    connect(&caller, &callee, answer(&callee.offer(), ["PCMA"]));
    let path = speech_path(&caller, &callee);
    assert_eq!((path.codecs, path.transcoders), (vec!["AMR-WB".into(), "PCMA".into()], 1));
    let media = &t.msc.call()["media"];
    assert_eq!(media["transcoded"], true);
    assert!(media["codec_reason"].as_str().is_some_and(|reason| !reason.is_empty()), "{media}");
    caller.hang_up(&callee);
    t.net.finish();
    assert_eq!(
        (&t.msc.record()["transcoded"], &t.msc.status()["calls"]["transcoded"]),
        (&json!(true), &json!(1))
    );
}

#[test]
fn a_codec_that_needs_no_transcoder_wins_over_a_plain_peer_s_preference() {
    let t = Transit::anchored(TO_SIP);
    let (caller, callee) = t.offer(Sdp::of([AMR]).oobtc());
    callee.habits(|habits| {
        habits.abilities = Some(Abilities { codecs: vec!["PCMA", "AMR"], oobtc: false })
    });
    connect(&caller, &callee, callee.offer().answer(["PCMA", "AMR"]));
    assert_eq!(speech_path(&caller, &callee).codecs, ["AMR", "AMR"]);
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn an_offer_or_an_answer_with_no_usable_codec_ends_the_call() {
    let t = Transit::anchored("");
    assert_eq!(t.refusal(NUMBER, Sdp::of([GSM_EFR, EVENTS]).oobtc()), (488, 65));
    let (caller, callee) = t.offer(speech());
    callee.respond(183, Sdp::of([GSM]).oobtc());
    assert_eq!(callee.expect_cancel(), failure(&caller).1);
    t.net.finish();
}

#[test]
fn amr_parameters_are_echoed_or_the_payload_type_is_dropped() {
    let t =
        Transit::anchored("gateways.mgw-a.codecs = ['AMR;mode-set=0,2,4,7;octet-align=1', 'PCMA']");
    let amr = |number, parameters| Codec::new(number, "AMR/8000", parameters);
    let fitting = amr(112, "mode-set=0,2,4,7;octet-align=1;x-vendor=1");
    let (caller, callee) = t.offer(
        Sdp::of([amr(110, "mode-set=0,2,4,7"), amr(111, "mode-set=4,7;octet-align=1"), fitting])
            .oobtc(),
    );
    assert_eq!(callee.offer().names(), ["AMR", "PCMA"]);
    let relayed = connect(&caller, &callee, answer(&callee.offer(), ["PCMA"])).sdp();
    let [codec] = &relayed.codecs[..] else { panic!("{relayed:?}") };
    assert_eq!(codec.payload_type, 112);
    assert_eq!(
        ["mode-set", "octet-align", "x-vendor"].map(|name| codec.parameter(name)),
        [Some("0,2,4,7"), Some("1"), None]
    );
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn evs_and_the_gsm_codecs_pass_a_gateway_that_only_relays_them() {
    let t = Transit::anchored(
        "gateways.mgw-a = { codecs = ['EVS', 'GSM-EFR', 'GSM', 'PCMA'], transcode = ['PCMA'] }",
    );
    let narrowed = Codec::new(99, "EVS/16000", "br=9.6-13.2;bw=nb-wb");
    for (offered, answered) in [(EVS, narrowed), (GSM_EFR, GSM_EFR), (GSM, GSM)] {
        let (caller, callee) = t.offer(Sdp::of([offered.clone()]).oobtc());
        assert_eq!(callee.offer().names(), [offered.name()]);
        let relayed = connect(&caller, &callee, Sdp::of([answered.clone()]).oobtc()).sdp();
        assert_eq!(
            ["br", "bw"].map(|name| relayed.codecs[0].parameter(name)),
            ["br", "bw"].map(|name| answered.parameter(name))
        );
        assert_eq!(speech_path(&caller, &callee).transcoders, 0);
        caller.hang_up(&callee);
    }
    t.net.finish();
}

#[test]
fn comfort_noise_is_agreed_only_if_both_sides_have_it() {
    let t = Transit::anchored("");
    for accepted in [vec![PCMA, CN], vec![PCMA]] {
        let (caller, callee) = t.offer(Sdp::of([PCMA, CN]).oobtc());
        assert_eq!(
            connect(&caller, &callee, Sdp::of(accepted.clone()).oobtc()).sdp().codecs,
            accepted
        );
        caller.hang_up(&callee);
    }
    t.net.finish();
}

#[test]
fn an_answer_may_use_its_own_payload_type_numbers() {
    let t = Transit::anchored("");
    let (caller, callee) = t.offer(speech());
    connect(&caller, &callee, Sdp::of([Codec { payload_type: 120, ..AMR }]).oobtc());
    assert_eq!(speech_path(&caller, &callee).codecs, ["AMR", "AMR"]);
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn rtcp_bandwidths_of_zero_are_echoed() {
    let t = Transit::anchored("");
    for is_off in [true, false] {
        let (caller, callee) =
            t.offer(if is_off { speech().with("b=RS:0").with("b=RR:0") } else { speech() });
        let relayed = connect(&caller, &callee, full_answer(&callee)).sdp();
        assert_eq!((relayed.has("b=RS:0"), relayed.has("b=RR:0")), (is_off, is_off));
        assert_eq!(t.mgw().orders().concat().contains("b=RS:0"), is_off);
        caller.hang_up(&callee);
    }
    t.net.finish();
}

#[test]
fn a_stream_that_the_gateway_cannot_carry_is_answered_with_port_zero() {
    let t = Transit::anchored("");
    let (caller, callee) = t.offer(speech().with("m=video 5000 RTP/AVP 34"));
    assert!(connect(&caller, &callee, full_answer(&callee)).sdp().has("m=video 0 RTP/AVP 34"));
    caller.hang_up(&callee);
    t.net.finish();
}
