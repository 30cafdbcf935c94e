//! Through-connection, tones, announcements, DTMF, notifications and statistics.

use isup::parameter::{CauseIndicators, OptionalBackwardCallIndicators};
use msc_mgw::media::Digit;

use crate::support::*;

/// Whether the caller hears the callee, and the callee the caller.
fn hearing(t: &Transit, caller: &Dialog, callee: &Dialog) -> [bool; 2] {
    [caller, callee].map(|peer| !t.mgw().facing(peer).0.hears.is_empty())
}

fn playing(t: &Transit, peer: &Dialog) -> Vec<String> {
    t.mgw().facing(peer).0.signals
}

#[test]
fn a_call_takes_as_few_transactions_as_it_can() {
    let t = Transit::anchored("");
    let (caller, callee) = t.offer(speech());
    t.complete(&caller, &callee);
    let orders = t.mgw().orders();
    let [reserve, configure, release] = &orders[..] else { panic!("{orders:#?}") };
    assert_eq!(reserve.matches("A=${").count(), 2, "{reserve}");
    for part in ["C=${", "RV=ON", "c=IN IP4 $", "m=audio $ RTP/AVP", "g/cause"] {
        assert_has(reserve, part);
    }
    assert_has(configure, &format!("c=IN IP4 {}", t.net.address("east")));
    assert_eq!(
        (configure.matches("MO=SR").count(), release.matches("S=Ephemeral_").count()),
        (2, 2)
    );
    t.net.finish();
}

#[test]
fn in_band_information_opens_the_path_that_the_trunk_allows() {
    for (early_media, expected) in
        [("backward", [true, false]), ("both", [true, true]), ("none", [false, false])]
    {
        let t = Transit::anchored(&format!("trunks.west.early_media = '{early_media}'"));
        let (caller, callee) = t.offer(speech());
        callee.respond(183, (full_answer(&callee), Isup::acm_in_band()));
        caller.expect("183");
        assert_eq!(hearing(&t, &caller, &callee), expected, "with {early_media}");
        assert!(playing(&t, &caller).is_empty());
        callee.respond(200, Isup::anm());
        caller.expect("200 INVITE");
        assert_eq!(hearing(&t, &caller, &callee), [true, true]);
        caller.hang_up(&callee);
        t.net.finish();
    }
}

#[test]
fn the_gateway_plays_ringing_tone_for_a_callee_that_gives_none() {
    for (packages, tone) in [("['g', 'cg']", "cg/rt"), ("['g', 'bcg']", "bcg/brt")] {
        let t = Transit::anchored(&format!(
            "trunks.east.profile = 'sip'\ngateways.mgw-a.packages = {packages}"
        ));
        let (caller, callee, ringing) = t.ringing_without_audio();
        assert!(
            ringing.isup().get::<OptionalBackwardCallIndicators>().unwrap().in_band_information
        );
        assert_eq!(playing(&t, &caller), [tone]);
        assert_has(&t.mgw().orders().concat(), ",IS}");
        assert_eq!(t.complete(&caller, &callee).transcoders, 0);
        t.net.finish();
    }
}

#[test]
fn an_announcement_plays_before_the_release() {
    let t = Transit::anchored("announcements = { 1 = 7 }");
    let (caller, callee) = t.offer(speech());
    callee.respond(404, Isup::rel(1));
    let progress = caller.expect("183").isup();
    assert!(progress.get::<OptionalBackwardCallIndicators>().unwrap().in_band_information);
    assert_eq!(progress.get::<CauseIndicators>().unwrap().cause.0, 1);
    assert_eq!(playing(&t, &caller), ["an/apf"]);
    assert_has(&t.mgw().orders().concat(), "an=7");
    assert_eq!(t.msc.call()["state"], "announcement");
    // TS 23.231 7.2.3.2.
    assert_eq!(caller.expect_after(seconds(3), "480").cause(), 31);
    t.net.finish();
    assert_eq!(t.msc.record()["cause"], 1);
}

#[test]
fn a_tone_plays_until_its_time_is_up_or_the_caller_clears() {
    let t = Transit::anchored("announcements = { 17 = 'busy' }\ntimers.announcement = '10s'");
    for is_patient in [true, false] {
        let (caller, callee) = t.offer(speech());
        callee.respond(486, Isup::rel(17));
        caller.expect("183");
        assert_eq!(playing(&t, &caller), ["cg/bt"]);
        if is_patient {
            caller.expect_after(seconds(10), "480");
        } else {
            caller.send("CANCEL", ());
            caller.expect("200 CANCEL");
            caller.expect("487");
        }
    }
    t.net.finish();
}

#[test]
fn a_barred_caller_hears_the_route_s_announcement() {
    let t = Transit::anchored("routes = [{ bar = 21, announcement = 9 }]");
    let caller = t.west.invite(NUMBER, speech());
    caller.expect("183");
    assert_eq!(playing(&t, &caller), ["an/apf"]);
    caller.expect_after(seconds(3), "480");
    t.net.finish();
}

#[test]
fn an_announcement_that_the_gateway_lacks_does_not_hold_the_call() {
    let t = Transit::anchored("routes = [{ bar = 21, announcement = 9 }]");
    t.mgw().with_core(|gateway, _| gateway.media_mut().set_announcement(9, None));
    let responses = t.west.invite(NUMBER, speech()).unread();
    assert!(responses.last().is_some_and(|last| last.status() >= Some(400)), "{responses:?}");
    t.net.finish();
}

#[test]
fn the_operator_sends_dtmf_to_either_party() {
    let t = Transit::anchored("");
    let (caller, callee) = t.answered();
    let id = &t.msc.call()["id"];
    for (towards, peer) in [("callee", &callee), ("caller", &caller)] {
        t.mgw().orders();
        t.msc.control("call.dtmf", json!({ "id": id, "digits": "1*#", "towards": towards }));
        let order = t.mgw().orders().concat();
        assert_has(&order, "dg/d1,dg/ds,dg/do");
        assert_has(&order, &format!("MF={}", t.mgw().facing(peer).0.id));
    }
    assert!(t.msc.try_control("call.dtmf", json!({ "id": id, "digits": "x" })).is_err());
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_detected_digit_is_sent_on_and_never_as_info() {
    let t = Transit::anchored("gateways.mgw-a.packages = ['g', 'dg', 'dd']");
    let (caller, callee) = t.offer(Sdp::of([PCMA]).oobtc());
    connect(&caller, &callee, answer(&callee.offer(), ["AMR"]));
    let in_band = t.mgw().facing(&caller).0;
    assert!(in_band.events.iter().any(|event| event.starts_with("dd/")), "{in_band:?}");
    t.mgw().orders();
    t.mgw().with_core(|gateway, now| {
        gateway.detect_digit(&in_band.id, Digit::from_char('5').unwrap(), now)
    });
    assert_has(&t.mgw().orders().concat(), "dg/d5");
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_bearer_failure_releases_the_call() {
    let t = Transit::anchored("");
    let (caller, callee) = t.answered();
    let termination = t.mgw().facing(&callee).0.id;
    t.mgw().with_core(|gateway, now| gateway.fail_bearer(&termination, now));
    assert_eq!((caller.expect_bye(), callee.expect_bye()), (41, 41));
    t.net.finish();
    assert_has(t.msc.record()["reason"].as_str().unwrap(), "bearer");
}

#[test]
fn the_statistics_of_subtract_go_into_the_record() {
    let t = Transit::anchored("");
    let (caller, callee) = t.answered();
    t.net.intercept("msc", |packet| {
        if packet.text().contains("rtp/ps=0") {
            packet.replace("rtp/ps=0", "rtp/ps=1234");
            packet.replace("nt/or=0", "nt/or=56789");
        }
        Fate::Pass
    });
    caller.hang_up(&callee);
    t.net.finish();
    let record = t.msc.record();
    let value = |name: &str| {
        record
            .as_object()
            .unwrap()
            .iter()
            .find(|(key, _)| key.contains(name))
            .map(|(_, value)| value.clone())
    };
    assert_eq!(
        (value("packets_sent"), value("octets_received")),
        (Some(json!(1234)), Some(json!(56789))),
        "{record}"
    );
}
