//! Messages that cross (RFC 5407), or overtake each other as they may on SCTP.

use crate::support::*;

fn narrowband() -> Sdp {
    Sdp::of([PCMA, EVENTS]).oobtc()
}

#[test]
fn a_200_that_crosses_the_node_s_cancel_is_acknowledged_and_cleared() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.ringing();
        caller.send("CANCEL", "Reason: Q.850;cause=16");
        let cancel = callee.expect("CANCEL");
        callee.respond(200, Isup::anm());
        callee.reply(&cancel, 481, ());
        assert_eq!(callee.expect_bye(), 16);
        assert_eq!(t.net.sip("msc", "east", "ACK").len(), 1);
        caller.expect("200 CANCEL");
        caller.expect("487");
    });
}

#[test]
fn a_cancel_that_crosses_the_node_s_200_changes_nothing() {
    Transit::in_both_modes("", |t| {
        t.west.habits(|habits| habits.ack = false);
        let (caller, callee) = t.ringing();
        callee.respond(200, Isup::anm());
        let response = caller.expect("200 INVITE");
        caller.send("CANCEL", ());
        caller.expect("200 CANCEL");
        caller.ack(&response, ());
        speech_path(&caller, &callee);
        caller.hang_up(&callee);
    });
}

#[test]
fn the_node_s_cancel_waits_for_a_provisional_response() {
    let t = Transit::new("");
    t.east.habits(|habits| habits.trying = false);
    let (caller, callee) = t.offer(speech());
    caller.send("CANCEL", ());
    caller.expect("200 CANCEL");
    caller.expect("487");
    callee.expect_nothing();
    callee.respond(100, ());
    assert_eq!(callee.expect_cancel(), 31);
    t.net.finish();
}

#[test]
fn byes_that_cross_end_the_call_once() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.answered();
        caller.bye();
        let bye = callee.expect("BYE");
        callee.bye();
        assert!(callee.expect("200 BYE").carries(&Isup::rlc()));
        callee.confirm(&bye);
        caller.expect("200 BYE");
    });
}

#[test]
fn the_node_s_bye_waits_for_the_ack() {
    let t = Transit::new("");
    t.west.habits(|habits| habits.ack = false);
    let (caller, callee) = t.offer(speech());
    let response = connect(&caller, &callee, full_answer(&callee));
    callee.bye();
    callee.expect("200 BYE");
    caller.expect_nothing();
    caller.ack(&response, ());
    assert_eq!(caller.expect_bye(), 16);
    t.net.finish();
}

#[test]
fn offers_from_both_sides_at_once_end_with_one_agreement() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.answered();
        caller.send("INVITE", narrowband());
        let relayed = expect_offer(&callee);
        callee.send("INVITE", Sdp::of([AMR, PCMA, EVENTS]).oobtc());
        callee.expect("491 INVITE");
        callee.reply(&relayed, 491, ());

        // The node may try again itself, after the pause of RFC 3261 14.1, or leave that to the caller.
        callee.habits(automatic(&["AMR", "PCMA"], true));
        if caller.receive("491 INVITE", seconds(1)).is_some() {
            t.net.wait(seconds(4));
            caller.send("INVITE", narrowband());
        }
        caller.expect_within(seconds(4), "200 INVITE");
        assert!(speech_path(&caller, &callee).codecs.iter().all(|codec| codec == "PCMA"));
        caller.bye();
        caller.expect("200 BYE");
    });
}

#[test]
fn offers_that_meet_inside_the_node_do_not_wait_for_each_other() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.answered();
        for peer in [&caller, &callee] {
            peer.habits(automatic(&["AMR", "PCMA"], true));
        }
        caller.send("UPDATE", narrowband());
        callee.send("UPDATE", Sdp::of([AMR, PCMA, EVENTS]).oobtc());
        t.net.wait(seconds(10));
        for peer in [&caller, &callee] {
            let responses = peer.unread();
            assert!(
                matches!(&responses[..], [response] if response.is("200") || response.is("491")),
                "{responses:?}"
            );
        }
        speech_path(&caller, &callee);
        caller.bye();
    });
}

#[test]
fn a_second_offer_before_the_first_is_answered_gets_500() {
    let t = Transit::new("");
    let (caller, callee) = t.answered();
    caller.send("INVITE", narrowband());
    let relayed = expect_offer(&callee);
    caller.send("UPDATE", narrowband());
    assert!(caller.expect("500 UPDATE").header("Retry-After").is_some());
    callee.reply(&relayed, 200, answer(&relayed.sdp(), ["PCMA"]));
    caller.expect("200 INVITE");
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_bye_ends_an_open_reinvite_with_487() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.answered();
        caller.send("INVITE", narrowband());
        let relayed = expect_offer(&callee);
        caller.hang_up(&callee);
        caller.expect("487 INVITE");
        callee.reply(&relayed, 200, answer(&relayed.sdp(), ["PCMA"]));
        t.net.settle();
        assert_eq!(t.net.sip("msc", "east", "ACK").last().unwrap().cseq(), relayed.cseq());
    });
}

#[test]
fn a_request_may_overtake_the_ack() {
    Transit::in_both_modes("", |t| {
        t.west.habits(|habits| habits.ack = false);
        let (caller, callee) = t.offer(speech());
        let response = connect(&caller, &callee, full_answer(&callee));
        caller.habits(|habits| habits.ack = true).send("INVITE", narrowband());
        let relayed = expect_offer(&callee);
        caller.ack(&response, ());
        callee.reply(&relayed, 200, answer(&relayed.sdp(), ["PCMA"]));
        caller.expect("200 INVITE");
        speech_path(&caller, &callee);
        caller.hang_up(&callee);
    });
}

#[test]
fn a_request_that_was_overtaken_is_still_served() {
    let t = Transit::new("");
    let (caller, callee) = t.answered();
    let messages = [Isup::hex("2d 02 00 02 0401"), Isup::hex("2d 02 00 02 0402")];
    let [first, second] = messages.clone().map(|message| caller.compose("INFO", message));
    caller.transmit(second);
    caller.transmit(first);
    for message in messages.iter().rev() {
        caller.expect("200 INFO");
        assert!(callee.accept("INFO").carries(message));
    }
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn an_offer_that_was_overtaken_by_a_newer_one_is_refused() {
    let t = Transit::new("");
    let (caller, callee) = t.answered();
    callee.habits(automatic(&["AMR", "PCMA"], true));
    let stale = caller.compose("UPDATE", Sdp::of([AMR]).oobtc());
    caller.send("UPDATE", narrowband());
    caller.expect("200 UPDATE");
    caller.transmit(stale);
    caller.expect("500 UPDATE");
    assert_eq!(speech_path(&caller, &callee).codecs, ["PCMA"]);
    caller.bye();
    caller.expect("200 BYE");
    t.net.finish();
}

#[test]
fn an_offer_that_comes_while_the_gateway_makes_the_last_change_follows_it() {
    let t = Transit::anchored("");
    let (caller, callee) = t.answered();
    caller.send("INVITE", directed(&caller, "sendonly"));
    let hold = expect_offer(&callee);
    t.net.intercept_once("mgw-a", "MF=", Fate::Delay(milliseconds(50)));
    callee.reply(&hold, 200, directed(&callee, "recvonly"));
    t.net.wait(milliseconds(10));
    caller.habits(automatic(&["AMR-WB"], true));
    callee.send("INVITE", directed(&callee, "inactive"));
    assert_eq!(caller.expect("200 INVITE").sdp().direction(), "recvonly");
    assert_eq!(callee.expect("200 INVITE").sdp().direction(), "inactive");
    caller.bye();
    callee.expect_bye();
    t.net.finish();
}

#[test]
fn a_200_may_overtake_the_ringing() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.offer(speech());
        let ringing = callee.compose_reply(&callee.invite(), 180, Isup::acm());
        callee.respond(200, (full_answer(&callee), Isup::anm()));
        callee.transmit(ringing);
        // The caller has had no ACM, so the ANM must become a CON.
        assert_eq!(caller.expect("200 INVITE").isup().message_type(), isup::MessageType::CON);
        caller.hang_up(&callee);
    });
}

#[test]
fn a_bye_may_overtake_the_200() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.ringing();
        let response = callee.compose_reply(&callee.invite(), 200, Isup::anm());
        callee.habits(|habits| habits.obliging = true).bye();
        callee.transmit(response);
        callee.expect("200 BYE");
        assert_eq!(failure(&caller).1, 16);
        assert_eq!(t.net.sip("msc", "east", "ACK").len(), 1);
    });
}

#[test]
fn a_second_200_from_a_fork_is_acknowledged_and_cleared() {
    let t = Transit::new("");
    let (caller, callee) = t.answered();
    let fork = format!("To: {};tag=fork", callee.invite().header("To").unwrap());
    callee.respond(200, (callee.own_sdp(), Isup::con(), fork.as_str()));
    assert_eq!(callee.accept("BYE").to_tag(), Some("fork"));
    assert_eq!(t.net.sip("msc", "east", "ACK")[1].to_tag(), Some("fork"));
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn an_update_before_the_last_is_answered_gets_500_and_one_that_crosses_the_node_s_491() {
    let t = Transit::new("");
    let (caller, callee) = t.answered();
    caller.send("UPDATE", narrowband());
    let relayed = callee.expect("UPDATE");
    caller.send("UPDATE", ());
    assert!(caller.expect("500 UPDATE").header("Retry-After").is_some());
    callee.send("UPDATE", narrowband());
    callee.expect("491 UPDATE");
    callee.reply(&relayed, 488, ());
    assert!(caller.expect("488 UPDATE").header("Warning").is_some());
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn after_491_the_node_waits_as_the_owner_of_the_call_id_must() {
    let t = Transit::new("");
    let (caller, callee) = t.answered();
    caller.send("INVITE", narrowband());
    callee.reply(&callee.expect("INVITE"), 491, ());
    let refused = caller.expect("491 INVITE").at;
    caller.send("INVITE", narrowband());
    let again = callee.expect_within(seconds(5), "INVITE");
    assert!((milliseconds(2090)..=milliseconds(4010)).contains(&(again.at - refused)));
    callee.reply(&again, 200, answer(&again.sdp(), ["PCMA"]));
    caller.expect("200 INVITE");
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_cancel_of_a_reinvite_gets_200_and_has_no_effect() {
    let t = Transit::new("");
    let (caller, callee) = t.answered();
    let invite = caller.compose("INVITE", (narrowband(), "Timestamp: 54"));
    let text = String::from_utf8(invite.clone()).unwrap();
    let head = text.lines().take_while(|line| !line.starts_with("Content-")).collect::<Vec<_>>();
    caller.transmit(invite);
    let relayed = callee.expect("INVITE");
    caller
        .transmit(head.join("\r\n").replace("INVITE", "CANCEL") + "\r\nContent-Length: 0\r\n\r\n");
    caller.expect("200 CANCEL");
    callee.reply(&relayed, 200, answer(&relayed.sdp(), ["PCMA"]));
    caller.expect("200 INVITE");
    assert_eq!(t.net.sip("msc", "west", "100")[1].header("Timestamp"), Some("54"));
    caller.hang_up(&callee);
    t.net.finish();
}

#[test]
fn a_prack_whose_offer_was_refused_may_come_again() {
    let t = Transit::new("");
    t.west.habits(|habits| habits.prack = false);
    let (caller, callee) = t.offer(speech());
    callee.respond(180, (full_answer(&callee), Isup::acm()));
    let ringing = caller.expect("180");
    caller.prack(&ringing, narrowband());
    callee.reply(&callee.expect("UPDATE"), 488, ());
    caller.expect("488 PRACK");
    for status in ["200 PRACK", "481 PRACK"] {
        caller.prack(&ringing, ());
        caller.expect(status);
    }
    refuse_as_busy(&caller, &callee);
    t.net.finish();
}
