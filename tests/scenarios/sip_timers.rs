//! Messages that are lost, repeated or never sent.

use std::time::Duration;

use links::Protocol;

use crate::support::*;

const UDP: &str = "trunks.west.transport = 'udp'\ntrunks.east.transport = 'udp'";

/// The milliseconds from the first of the messages to each.
fn schedule(messages: &[Sip]) -> Vec<u128> {
    messages.iter().map(|message| (message.at - messages[0].at).as_millis()).collect()
}

#[test]
fn an_invite_is_repeated_on_udp_and_not_on_sctp() {
    for (settings, expected) in [(UDP, &[0, 500, 1500, 3500, 7500, 15_500][..]), ("", &[0])] {
        let t = Transit::new(settings);
        t.east.habits(|habits| habits.trying = false);
        let (caller, _) = t.offer(speech());
        assert_eq!(caller.expect_after(seconds(25), "504").cause(), 102);
        assert_eq!(schedule(&t.net.sip("msc", "east", "INVITE")), expected);
        t.net.finish();
    }
}

#[test]
fn a_repeated_invite_makes_no_second_call() {
    let t = Transit::new(UDP);
    let (caller, invite) = t.west.compose_invite(NUMBER, speech());
    caller.transmit(invite.clone());
    let callee = t.east.expect_invite();
    caller.transmit(invite.clone());
    connect(&caller, &callee, full_answer(&callee));
    // RFC 6026: the transaction outlives its 2xx.
    t.net.wait(seconds(10));
    caller.transmit(invite);
    t.east.expect_no_invite();
    caller.hang_up(&callee);
    t.net.finish();
    assert_eq!(t.msc.records("final").len(), 1);
}

#[test]
fn a_repeated_200_is_acknowledged_again() {
    let t = Transit::new(UDP);
    let (caller, callee) = t.offer(speech());
    let response = callee.compose_reply(&callee.invite(), 200, (full_answer(&callee), Isup::con()));
    for _ in 0..3 {
        callee.transmit(response.clone());
        t.net.wait(seconds(1));
    }
    assert_eq!(t.net.sip("msc", "east", "ACK").len(), 3);
    caller.expect("200 INVITE");
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_200_is_repeated_and_an_ack_that_never_comes_ends_the_call() {
    Transit::in_both_modes("", |t| {
        t.west.habits(|habits| habits.ack = false);
        let (caller, callee) = t.answered();
        assert_eq!(caller.confirm(&caller.expect_after(SIP_TIMEOUT, "BYE")), 102);
        assert_eq!(callee.expect_bye(), 102);
        assert_eq!(
            schedule(&t.net.sip("msc", "west", "200 INVITE"))[..6],
            [0, 500, 1500, 3500, 7500, 11_500]
        );
    });
}

#[test]
fn a_prack_that_never_comes_ends_the_call() {
    Transit::in_both_modes("", |t| {
        t.west.habits(|habits| habits.prack = false);
        let (caller, callee) = t.ringing();
        assert_eq!(caller.expect_after(SIP_TIMEOUT, "504").cause(), 102);
        assert_eq!(callee.expect_cancel(), 102);
        assert_eq!(schedule(&t.net.sip("msc", "west", "180"))[..5], [0, 500, 1500, 3500, 7500]);
    });
}

#[test]
fn a_200_without_an_sdp_answer_ends_the_call() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.offer(speech());
        callee.respond(200, Isup::con());
        assert_eq!(callee.expect_bye(), 111);
        assert_eq!(t.net.sip("msc", "east", "ACK").len(), 1);
        assert_eq!(failure(&caller), (500, 111));
    });
}

#[test]
fn an_answer_that_never_comes_ends_the_call() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.answered();
        caller.send("INVITE", Sdp::of([PCMA]).oobtc());
        expect_offer(&callee);
        assert_eq!(callee.confirm(&callee.expect_after(SIP_TIMEOUT, "BYE")), 102);
        assert_eq!(caller.expect_bye(), 102);
        caller.expect("487 INVITE");
    });
}

#[test]
fn a_bye_or_cancel_that_is_never_answered_leaves_nothing() {
    Transit::in_both_modes(UDP, |t| {
        let (caller, callee) = t.answered();
        caller.bye();
        callee.expect("BYE");
        caller.expect("200 BYE");
        let (caller, callee) = t.ringing();
        caller.send("CANCEL", ());
        callee.expect("CANCEL");
        caller.expect("200 CANCEL");
        caller.expect("487");
    });
}

#[test]
fn a_408_is_not_passed_on_to_a_non_invite_request() {
    let t = Transit::new("");
    let (caller, callee) = t.answered();
    caller.send("UPDATE", Sdp::of([PCMA]).oobtc());
    let relayed = expect_offer(&callee);
    callee.reply(&relayed, 408, ());
    callee.expect_bye();
    caller.expect_bye();
    let statuses: Vec<_> = caller.unread().iter().map(Sip::status).collect();
    assert_eq!(statuses, [Some(487)]);
    t.net.finish();
}

#[test]
fn calls_cross_a_network_that_loses_doubles_and_reorders_sip() {
    for (seed, transport) in (0..40).zip(["udp", "sctp"].into_iter().cycle()) {
        let net = Network::new(seed);
        let link = format!("{{ transport = '{transport}' }}");
        net.node("one", &format!("trunks = {{ west = {{}}, two = {link} }}\ngateways.mgw = {{}}\nroutes = [{{ trunks = ['two'], gateway_selection = 'deferred' }}]"));
        net.node("two", &format!("trunks = {{ one = {link}, east = {{}} }}\ngateways.mgw = {{}}\nroutes = [{{ trunks = ['east'] }}]"));
        net.gateway("mgw", "");
        let (west, east) = (net.peer("west"), net.peer("east"));
        west.habits(automatic(&["AMR-WB", "AMR", "PCMA"], true));
        east.habits(automatic(&["AMR", "PCMA"], true));
        net.impair(
            Protocol::Sip,
            Impairment {
                loss: 0.1,
                duplication: 0.1,
                lateness: 0.5,
                max_delay: Duration::from_millis(300),
            },
        );

        let caller = west.invite(NUMBER, speech());
        caller.expect_within(seconds(30), "200 INVITE");
        let callee = east.expect_invite();
        net.wait(seconds(20));
        assert_eq!(speech_path(&caller, &callee).codecs, ["AMR"; 3]);
        callee.bye();
        assert_eq!(caller.expect_within(seconds(30), "BYE").cause(), 16);
        net.finish();
    }
}

#[test]
fn a_ringing_call_has_a_provisional_response_each_minute() {
    for (profile, status) in [("nc", "183"), ("sip", "180")] {
        let t = Transit::new(&format!("timers.t9 = '5m'\ntrunks.west.profile = '{profile}'"));
        let (caller, callee) = t.ringing();
        caller.unread();
        for _ in 0..3 {
            assert_eq!(caller.expect_after(seconds(60), status).isup_octets(), None);
        }
        callee.respond(200, Isup::anm());
        caller.expect("200 INVITE");
        t.net.wait(seconds(100));
        caller.hang_up(&callee);
        t.net.finish();
    }
}

#[test]
fn an_invite_that_expires_gets_487_and_an_answered_one_does_not_expire() {
    let t = Transit::new("");
    let (caller, callee) = t.offer((speech(), "Expires: 10"));
    assert_eq!(caller.expect_after(seconds(10), "487").cause(), 19);
    assert_eq!(callee.expect_cancel(), 19);
    let (caller, callee) = t.offer((speech(), "Expires: 10"));
    connect(&caller, &callee, full_answer(&callee));
    t.net.wait(seconds(20));
    caller.hang_up(&callee);
    t.net.finish();
}
