//! No termination is left behind, whatever goes wrong on Mc.

use links::Protocol;

use crate::support::*;

const UDP: &str = "gateways.mgw-a.transport = 'udp'";

#[test]
fn a_half_failed_transaction_leaves_no_termination() {
    let t = Transit::anchored("");
    // The second of the two Adds asks for a termination that the gateway does not have.
    t.net.intercept("mgw-a", |packet| {
        packet.replace(",A=${", ",A=Unknown_1{");
        Fate::Pass
    });
    let caller = t.west.invite(NUMBER, speech());
    assert_eq!(failure(&caller), (503, 47));
    assert_has(&t.mgw().orders().concat(), "S=Ephemeral_");
    assert_eq!(t.mgw().contexts(), []);
    t.net.finish();
}

#[test]
fn a_release_during_an_add_leaves_no_termination() {
    let t = Transit::anchored("");
    t.net.intercept_once("msc", "{A=", Fate::Delay(seconds(1)));
    let caller = t.west.invite(NUMBER, speech());
    t.net.settle();
    caller.send("CANCEL", ());
    caller.expect("200 CANCEL");
    caller.expect("487");
    assert_eq!(t.mgw().contexts().len(), 1);
    t.net.wait(seconds(1));
    assert_eq!(t.mgw().contexts(), []);
    t.net.finish();
}

#[test]
fn a_reply_that_comes_too_late_or_never_leaves_no_termination() {
    for fate in [Fate::Delay(seconds(7)), Fate::Lose] {
        let t = Transit::anchored("");
        t.net.intercept_once("msc", "{A=", fate);
        let caller = t.west.invite(NUMBER, speech());
        assert_eq!(caller.expect_after(seconds(5), "503").cause(), 47);
        t.net.finish();
    }
}

#[test]
fn an_add_that_arrives_after_its_time_out_leaves_no_termination() {
    let t = Transit::anchored(UDP);
    t.net.intercept("mgw-a", |packet| {
        if packet.text().contains("A=$") { Fate::Delay(seconds(15)) } else { Fate::Pass }
    });
    t.west.invite(NUMBER, speech()).expect_after(seconds(5), "503");
    t.net.finish();
}

#[test]
fn a_call_that_ends_while_the_link_is_lost_is_subtracted_later() {
    for settings in ["", UDP] {
        let t = Transit::anchored(settings);
        let (caller, callee) = t.answered();
        t.net.cut("msc", "mgw-a");
        t.net.wait(seconds(1));
        caller.hang_up(&callee);
        t.net.wait(seconds(90));
        assert_eq!((t.mgw().contexts().len(), t.msc.records("final").len()), (1, 1));
        t.net.repair();
        t.net.finish();
    }
}

#[test]
fn a_modify_that_fails_releases_the_call() {
    let t = Transit::anchored("");
    let (caller, callee) = t.offer(speech());
    t.net.intercept("mgw-a", |packet| {
        packet.replace("MF=Ephemeral_", "MF=Ephemeral_9");
        Fate::Pass
    });
    callee.respond(180, (full_answer(&callee), Isup::acm()));
    assert_eq!(callee.expect_cancel(), failure(&caller).1);
    t.net.finish();
    assert_has(t.msc.record()["reason"].as_str().unwrap(), "mgw-a");
}

#[test]
fn a_lost_request_is_repeated_on_udp_and_carried_out_once() {
    let t = Transit::anchored(UDP);
    t.net.intercept_once("mgw-a", "A=$", Fate::Lose);
    t.net.intercept_once("msc", "{A=", Fate::Lose);
    let caller = t.west.invite(NUMBER, speech());
    let callee = t.east.receive_invite(seconds(2)).expect("the call goes on");
    assert_eq!(t.mgw().contexts().len(), 1);
    t.complete(&caller, &callee);
    t.net.finish();
}

#[test]
fn pending_keeps_a_request_open_and_its_reply_is_acknowledged() {
    let t = Transit::anchored(UDP);
    t.net.intercept("msc", |packet| {
        if packet.text().contains("{A=") { Fate::Delay(seconds(7)) } else { Fate::Pass }
    });
    let caller = t.west.invite(NUMBER, speech());
    let add = t.mgw().orders().remove(0);
    let id = add.split_once("T=").unwrap().1.split('{').next().unwrap();
    for _ in 0..3 {
        t.mgw().send(format!("!/2 mgw PN={id}{{}}"));
        t.net.wait(seconds(2));
    }
    let callee = t.east.receive_invite(seconds(2)).expect("the call goes on");
    t.net.settle();
    assert!(
        t.net
            .packets("msc", "mgw-a")
            .iter()
            .any(|(_, packet)| packet.text().contains(&format!("K{{{id}}}")))
    );
    t.net.repair();
    t.complete(&caller, &callee);
    t.net.finish();
}

#[test]
fn a_repeated_request_gets_the_same_reply_and_is_carried_out_once() {
    let t = Transit::anchored(UDP);
    let restart = "!/2 mgw T=77{C=-{SC=ROOT{SV{MT=RS,RE=901}}}}";
    let reply = t.mgw().send(restart);
    let (caller, callee) = t.answered();
    assert!(reply.starts_with(&t.mgw().send(restart)));
    speech_path(&caller, &callee);
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_malformed_or_unexpected_message_gets_its_error_and_harms_no_call() {
    let t = Transit::anchored("");
    let (caller, callee) = t.answered();
    let cases = [
        ("MEGACO/2 mgw Transacti", "ER=400"),
        ("!/2 mgw T=11{C=-{N=ROOT{OE=1{", "ER=4"),
        ("!/9 mgw T=12{C=-{N=ROOT{OE=1{it/ito}}}}", "ER=406"),
        ("!/2 mgw T=13{C=${A=$}}", "ER=443"),
        ("!/2 mgw T=14{C=7{N=Ephemeral_1{OE=2{g/cause}}}}", "ER=411"),
        ("!/2 mgw T=15{C=-{SC=ROOT{SV{MT=X-OWN,RE=900}}}}", "ER=501"),
    ];
    for (message, error) in cases {
        assert_has(&t.mgw().send(message), error);
    }
    assert_eq!(t.mgw().send("!/2 mgw P=16{C=-{AV=ROOT}}"), "");
    t.mgw().send(*b"\x30\x84\xff\xff\xff\xff");
    assert_eq!(t.msc.status()["messages"]["malformed"], 3);
    speech_path(&caller, &callee);
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn each_transaction_of_a_message_gets_its_own_reply() {
    let t = Transit::anchored("");
    let replies = t.mgw().send("!/2 mgw T=21{C=${A=$}} T=22{C=-{N=ROOT{OE=1{it/ito}}}}");
    assert_has(&replies, "ER=443");
    assert_has(&replies, "P=22{C=-{N=ROOT}}");
    t.net.finish();
}

/// Half of the 10,000 calls, so that the two encodings can run side by side.
fn five_thousand_calls_on_a_bad_link(encoding: &str) {
    const CALLS: usize = 5000;
    const AT_ONCE: usize = 50;
    let t = Transit::new(&format!(
        "gateways.mgw-a = {{ transport = 'udp', encoding = '{encoding}', audit_interval = '0s' }}"
    ));
    t.net.stop_watching();
    t.west.habits(|habits| habits.obliging = true);
    t.east.habits(|habits| habits.obliging = true);
    // A tenth in all. The latest arrive after their transactions have timed out.
    let share = 0.1 / 3.0;
    t.net.impair(
        Protocol::H248,
        Impairment { loss: share, duplication: share, lateness: share, max_delay: seconds(8) },
    );
    let mut answered = 0;
    for _ in 0..CALLS / AT_ONCE {
        let callers: Vec<_> =
            (0..AT_ONCE).map(|_| t.west.invite(NUMBER, Sdp::of([PCMA]))).collect();
        while let Some(callee) = t.east.receive_invite(seconds(6)) {
            callee.respond(200, (Sdp::of([PCMA]), Isup::con()));
        }
        for caller in
            callers.iter().filter(|caller| caller.receive("200 INVITE", seconds(0)).is_some())
        {
            answered += 1;
            caller.bye();
        }
    }
    t.net.finish();
    assert_eq!(t.msc.records("final").len(), CALLS);
    assert!(answered > CALLS * 99 / 100, "only {answered} calls were answered");
}

#[test]
fn a_bad_link_leaves_no_context_in_text() {
    five_thousand_calls_on_a_bad_link("compact-text");
}

#[test]
fn a_bad_link_leaves_no_context_in_binary() {
    five_thousand_calls_on_a_bad_link("binary");
}

#[test]
fn a_call_whose_ringing_tone_cannot_be_ended_is_released() {
    let t = Transit::anchored("trunks.west.early_media = 'both'\ntrunks.east.profile = 'nni'");
    let (caller, callee, _) = t.ringing_without_audio();
    // The callee's address is known, so the answer changes only the tone and the topology.
    callee.respond(183, (full_answer(&callee), "P-Early-Media: inactive"));
    t.mgw().orders();
    callee.respond(180, "P-Early-Media: inactive");
    caller.unread();
    assert_has(&t.mgw().orders().concat(), ",IS}");
    t.net.intercept("mgw-a", |packet| {
        packet.replace("MF=Ephemeral_", "MF=Ephemeral_9");
        Fate::Pass
    });
    callee.respond(200, ());
    assert_eq!((failure(&caller).1, callee.expect_bye()), (41, 41));
    t.net.finish();
}
