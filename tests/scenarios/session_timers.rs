//! Session timers (RFC 4028).

use crate::support::*;

#[test]
fn too_short_an_interval_gets_422() {
    let t = Transit::new("trunks.west.min_session_expires = '5m'");
    let short = "Supported: 100rel, timer\nSession-Expires: 120";
    assert_eq!(
        t.west.invite(NUMBER, (speech(), short)).expect("422").header("Min-SE"),
        Some("300")
    );
    let (caller, callee) = t.answered();
    caller.send("UPDATE", short);
    assert_eq!(caller.expect("422 UPDATE").header("Min-SE"), Some("300"));
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_422_is_followed_by_an_invite_with_the_longer_interval() {
    let t = Transit::new("trunks.east.session_expires = '2m'");
    let (caller, callee) = t.offer(speech());
    let first = callee.invite();
    assert_eq!(first.header("Session-Expires"), Some("120"));
    callee.respond(422, "Min-SE: 600");
    caller.expect_nothing();
    let second = callee.invite();
    assert_eq!(
        (second.header("Session-Expires"), second.header("Min-SE")),
        (Some("600"), Some("600"))
    );
    assert_eq!((second.cseq(), second.isup_octets()), (first.cseq() + 1, first.isup_octets()));
    t.complete(&caller, &callee);
    t.net.finish();
}

#[test]
fn the_node_refreshes_at_half_the_interval() {
    let t = Transit::new("trunks.east.session_expires = '2m'");
    let (caller, callee) = t.ringing();
    let timer = "Require: timer\nSession-Expires: 120;refresher=uac";
    callee.respond(200, (Isup::anm(), timer));
    caller.expect("200 INVITE");
    for _ in 0..4 {
        let refresh = callee.expect_after(seconds(60), "UPDATE");
        assert_eq!(refresh.header("Session-Expires"), Some("120;refresher=uac"));
        callee.reply(&refresh, 200, timer);
    }
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_peer_without_update_is_refreshed_with_an_unchanged_offer() {
    Transit::in_both_modes("trunks.east.session_expires = '2m'", |t| {
        t.east.habits(|habits| habits.allows_update = false);
        let (caller, callee) = t.answered();
        let refresh = callee.expect_after(seconds(60), "INVITE");
        assert_eq!(refresh.sdp(), callee.invite().sdp());
        callee.reply(&refresh, 200, callee.own_sdp());
        caller.expect_nothing();
        speech_path(&caller, &callee);
        caller.hang_up(&callee);
    });
}

#[test]
fn a_session_that_is_not_refreshed_ends() {
    Transit::in_both_modes("", |t| {
        let timer = "Supported: 100rel, timer\nSession-Expires: 120;refresher=uac";
        let (caller, callee) = t.offer((speech(), timer));
        let response = connect(&caller, &callee, full_answer(&callee));
        assert_eq!(response.header("Session-Expires"), Some("120;refresher=uac"));
        assert!(response.lists("Require", "timer"));
        for _ in 0..3 {
            t.net.wait(seconds(60));
            caller.send("UPDATE", timer);
            caller.expect("200 UPDATE");
        }
        assert_eq!(caller.confirm(&caller.expect_after(seconds(120 - 32), "BYE")), 102);
        assert_eq!(callee.expect_bye(), 102);
    });
}

#[test]
fn a_refresh_that_finds_no_dialog_ends_the_call() {
    let t = Transit::new("trunks.east.session_expires = '2m'");
    let (caller, callee) = t.answered();
    callee.reply(&callee.expect_after(seconds(60), "UPDATE"), 481, ());
    assert_eq!(caller.expect_bye(), 41);
    callee.reply(&callee.expect("BYE"), 481, ());
    t.net.finish();
}

#[test]
fn a_call_outlives_a_refresh_that_fell_into_an_outage() {
    let t = Transit::new("trunks.east.session_expires = '10m'");
    let (caller, callee) = t.answered();
    t.net.wait(seconds(290));
    t.net.cut("msc", "east");
    t.net.wait(seconds(100));
    t.net.repair();
    callee.habits(|habits| habits.obliging = true);
    t.net.wait(seconds(400));
    caller.bye();
    callee.expect("BYE");
    caller.expect("200 BYE");
    t.net.finish();
}

#[test]
fn a_refresh_that_gets_no_response_ends_the_call_when_its_transaction_does() {
    let t = Transit::new("trunks.east.session_expires = '90s'");
    let (caller, callee) = t.answered();
    callee.expect_after(seconds(45), "UPDATE");
    assert_eq!(caller.confirm(&caller.expect_after(SIP_TIMEOUT, "BYE")), 102);
    let bye = callee.expect("BYE");
    assert!(bye.lists("Supported", "timer"));
    callee.confirm(&bye);
    t.net.finish();
}

#[test]
fn a_refused_refresh_is_tried_again_at_half_of_what_is_left() {
    let t = Transit::new("trunks.east.session_expires = '8m'");
    let (caller, callee) = t.answered();
    for wait in [240, 120, 60] {
        callee.reply(&callee.expect_after(seconds(wait), "UPDATE"), 503, ());
    }
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_peer_that_lists_update_and_refuses_it_is_refreshed_by_reinvite() {
    let t = Transit::new("trunks.east.session_expires = '2m'");
    let (caller, callee) = t.answered();
    callee.reply(&callee.expect_after(seconds(60), "UPDATE"), 501, ());
    callee.reply(&callee.expect_after(seconds(5), "INVITE"), 200, callee.own_sdp());
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_proxy_s_short_interval_is_not_lengthened_and_no_request_is_below_its_own_minimum() {
    let t = Transit::new("trunks.west.min_session_expires = '5m'");
    let (caller, callee) = t.offer((speech(), "Session-Expires: 120"));
    let response = connect(&caller, &callee, full_answer(&callee));
    assert_eq!(response.header("Session-Expires"), Some("120;refresher=uas"));
    let refresh = caller.expect_after(seconds(60), "UPDATE");
    assert_eq!(
        (refresh.header("Session-Expires"), refresh.header("Min-SE")),
        (Some("300;refresher=uac"), Some("300"))
    );
    caller.reply(&refresh, 200, ());
    caller.hang_up(&callee);
    t.net.finish();
}
