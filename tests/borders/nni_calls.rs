//! ATIS-1000063: offers, early media, forks, redirects and hold, in clauses 5.4.4 to 6.6.

use isup::parameter::RedirectionInformation;
use msc_mgw::media::Mode;

use crate::border::*;

#[test]
fn a_late_offer_goes_in_the_first_reliable_response_and_nc_has_one_from_the_start() {
    for east in DIALECTS {
        from(NNI, east).everywhere(|b| {
            let caller = b.west.invite(NUMBER, ());
            let callee = b.east.expect_invite();
            assert!(callee.offer().codec("PCMU").is_some());
            b.ring(&caller, &callee);
            b.pick_up(&caller, &callee, ());
            let responses = ["180", "183", "200 INVITE"].map(|label| b.sent_west(label)).concat();
            let is_reliable = |sip: &&Sip| sip.header("RSeq").is_some() || sip.is("200");
            let first = responses.iter().filter(is_reliable).min_by_key(|sip| sip.at).unwrap();
            assert_eq!(first.sdp().direction(), "sendrecv");
            speech_path(&caller, &callee);
            assert_eq!(
                [&caller, &callee].map(|peer| peer.remote_sdp().direction()),
                ["sendrecv"; 2]
            );
            clear(&caller, &callee);
        });
    }
}

#[test]
fn a_wideband_offer_gets_g711_behind_it_or_does_not_go() {
    from(NC, NNI).one_node(|b| {
        let caller = b.dial(NUMBER, Sdp::of([AMR_WB]).oobtc());
        if !b.is_anchored() {
            return assert_eq!(caller.expect("488").cause(), 65);
        }
        let callee = b.east.expect_invite();
        assert_eq!(callee.offer().names()[0], "AMR-WB");
        assert!(callee.offer().codec("PCMU").is_some());
        b.refuse(&caller, &callee);
    });
}

#[test]
fn an_answer_has_one_codec_and_every_media_line() {
    from(NNI, SIP).everywhere(|b| {
        let (caller, callee) = b.call(g711().with("m=video 5000 RTP/AVP 31"));
        let answer = callee.offer().answer(["PCMA", "PCMU"]);
        let has_video = callee.offer().has("m=video 5000 RTP/AVP 31");
        callee.respond(200, if has_video { answer.with("m=video 0 RTP/AVP 31") } else { answer });
        let answer = caller.expect("200 INVITE").sdp();
        assert_eq!(answer.names(), ["PCMA"]);
        assert!(answer.has("m=video 0 RTP/AVP 31") && answer.codec("telephone-event").is_some());
        b.net.settle();
        clear(&caller, &callee);
    });
}

#[test]
fn payload_numbers_may_differ_by_direction() {
    from(NC, NNI).everywhere(|b| {
        let (caller, callee) = b.call(Sdp::of([AMR, PCMU]).oobtc());
        let own = Codec { payload_type: 120, ..callee.offer().codec("AMR").unwrap().clone() };
        callee.habits(|habits| habits.abilities = None).respond(200, Sdp::of([own]));
        caller.expect("200 INVITE");
        let path = speech_path(&caller, &callee);
        assert_eq!((path.codecs[0].as_str(), path.transcoders), ("AMR", 0));
        clear(&caller, &callee);
    });
}

#[test]
fn a_180_has_sdp_only_with_early_media() {
    from(NNI, NC).one_node(|b| {
        let (caller, callee) = b.call(());
        let ringing = b.ring(&caller, &callee);
        assert_eq!((ringing.body_sdp(), ringing.header("P-Early-Media")), (None, Some("inactive")));
        assert!(b.pick_up(&caller, &callee, ()).body_sdp().is_some());
        clear(&caller, &callee);

        let (caller, callee) = b.call(());
        callee.respond(183, (callee.offer().answer(["PCMA"]), Isup::acm_in_band()));
        let progress = caller.expect("183");
        assert_eq!(progress.header("P-Early-Media"), Some("sendonly"));
        assert_eq!(progress.sdp().names(), ["PCMA"]);
        assert_eq!(b.pick_up(&caller, &callee, ()).body_sdp(), None, "6.1: it is not repeated");
        clear(&caller, &callee);
    });
}

#[test]
fn p_early_media_opens_the_paths_that_it_names() {
    for (east, forward) in [("trusted = true", true), ("", false)] {
        from(NNI, NNI).east(east).one_node(|b| {
            let (caller, callee) = b.call(());
            let answer = callee.offer().answer(["PCMA"]);
            for (value, paths) in [
                ("sendonly", (true, false)),
                ("sendrecv", (true, forward)),
                ("inactive", (false, false)),
                ("recvonly", (false, forward)),
            ] {
                callee.respond(183, (answer.clone(), format!("P-Early-Media: {value}").as_str()));
                let told = b.sent_west("183").pop().unwrap();
                let told = told.header("P-Early-Media").unwrap();
                assert_eq!((told.starts_with("send"), told.contains("recv")), paths, "{value}");
                for gateway in &b.gateways {
                    assert_eq!(Border::paths(gateway, &caller), paths, "{value}");
                }
            }
            b.pick_up(&caller, &callee, ());
            speech_path(&caller, &callee);
            clear(&caller, &callee);
        });
    }
}

#[test]
fn a_redirect_is_routed_as_a_forwarded_call() {
    let routes = "trunks.core = {}\nroutes = [{ trunks = ['east'] }, { prefix = '+4940', trunks = ['core'] }]";
    from(NC, NNI).node(routes).one_node(|b| {
        let core = NC.peer(&b.net, "core");
        let (caller, first) = b.call(());
        first.respond(
            302,
            "Contact: <tel:+49895550122>;q=0.1, <sip:+49405550111@elsewhere.example;user=phone>",
        );
        let callee = core.expect_invite();
        assert_has(callee.invite().uri(), "+49405550111@");
        assert_eq!(callee.invite().isup().get::<RedirectionInformation>().unwrap().counter, 1);
        connect(&caller, &callee, callee.offer().answer(["PCMA"]));
        speech_path(&caller, &callee);
        clear(&caller, &callee);
    });
}

#[test]
fn a_redirect_loop_ends_and_a_redirect_gains_no_route() {
    let routes = "routes = [
        { prefix = '+4917', trunks = ['east'] },
        { prefix = '+4990', from = ['west'], trunks = ['east'] },
    ]";
    from(NC, NNI).node(routes).one_node(|b| {
        let redirections = |targets: &[&str]| {
            let (caller, mut count) = (b.dial(NUMBER, ()), 0);
            while let Some(callee) = b.east.receive_invite(milliseconds(100)) {
                let contact = format!("Contact: <tel:{}>", targets[count % targets.len()]);
                callee.respond(302, contact.as_str());
                count += 1;
            }
            assert!(refusal(&caller).status() >= Some(400));
            count
        };
        assert_eq!(redirections(&[NUMBER]), 1);
        assert_eq!(redirections(&["+491715550111", NUMBER]), 6);
        assert_eq!(redirections(&["+499005550100"]), 1);
        assert_eq!(redirections(&["+491715550100;npdi", NUMBER]), 64);
    });
}

#[test]
fn the_old_form_of_hold_is_taken_and_goes_on_in_the_new() {
    from(NNI, NNI).everywhere(|b| {
        let (caller, callee) = b.answered(());
        let answer = reoffer(&caller, "INVITE", Sdp::of([PCMA, EVENTS]).at("0.0.0.0"));
        assert!(!answer.is_unspecified() && !callee.remote_sdp().is_unspecified());
        assert_eq!(callee.remote_sdp().direction(), "sendonly");
        reoffer(&caller, "INVITE", Sdp::of([PCMA, EVENTS]));
        assert_eq!(callee.remote_sdp().direction(), "sendrecv");
        speech_path(&caller, &callee);
        clear(&caller, &callee);
    });
}

#[test]
fn a_loopback_number_answers_and_returns_the_media() {
    let t = Transit::anchored("trunks.west.profile = 'nni'\nroutes = [{ loopback = true }]");
    let caller = t.west.invite(NUMBER, g711());
    assert_eq!(caller.expect("200 INVITE").sdp().names(), ["PCMA"]);
    let (termination, context) = t.mgw().facing(&caller);
    assert_eq!((termination.mode, context.terminations.len()), (Mode::Loopback, 1));
    caller.bye();
    caller.expect("200 BYE");
    t.net.finish();
    NNI.check(&t.net, "msc", "west");
}

#[test]
fn media_has_the_trunks_dscp_and_priority_calls_have_voice_admit() {
    from(NNI, GSMR)
        .west("media_dscp = 46, accept_priority = true")
        .east("media_dscp = 40")
        .anchored(|b| {
            for (priority, expected) in [
                ("", [46, 40]),
                ("Resource-Priority: ets.0", [44, 44]),
                ("Resource-Priority: q735.0", [44, 44]),
            ] {
                let (caller, callee) = b.answered(priority);
                let sides = [(b.gateways.first(), &caller), (b.gateways.last(), &callee)];
                assert_eq!(sides.map(|(mgw, peer)| mgw.unwrap().facing(peer).0.dscp), expected);
                clear(&caller, &callee);
            }
        });
}
