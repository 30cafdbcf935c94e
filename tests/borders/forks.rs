//! The several early dialogs of one INVITE (RFC 3261 12.1.2, 13.2.2.4, RFC 6228).

use crate::border::*;

/// The headers that put a response into the early dialog `tag`.
fn fork(callee: &Dialog, tag: &str, rseq: u32) -> Content {
    let to = callee.invite().header("To").unwrap().to_owned();
    let rseq = if rseq == 0 { "RSeq:\nRequire:".into() } else { format!("RSeq: {rseq}") };
    format!("To: {to};tag={tag}\n{rseq}").as_str().into()
}

#[test]
fn forked_early_dialogs_look_like_one_and_the_one_that_answers_wins() {
    for west in [NC, NNI, GSMR] {
        from(west, NNI).everywhere(|b| {
            let (caller, callee) = b.call(());
            let at = |address| callee.offer().answer(["PCMA"]).at(address);
            callee.respond(183, (at("192.0.2.101"), fork(&callee, "a", 1)));
            assert!(b.sends_east_to(&caller, "192.0.2.101"));
            callee.respond(183, (at("192.0.2.102"), fork(&callee, "b", 1)));
            callee.respond(180, fork(&callee, "c", 1));
            caller.expect("180");
            let pracked: Vec<_> =
                b.sent_east("PRACK").iter().map(|sip| sip.to_tag().unwrap().to_owned()).collect();
            assert_eq!(pracked, ["a", "b", "c"]);
            callee.respond(200, fork(&callee, "a", 0));
            caller.expect("200 INVITE");
            assert!(b.sends_east_to(&caller, "192.0.2.101"));

            callee.respond(200, (at("192.0.2.103"), fork(&callee, "c", 0)));
            assert_eq!(callee.expect("BYE").to_tag(), Some("c"));
            assert_eq!(clear(&caller, &callee).to_tag(), Some("a"));
            let tags = [b.sent_west("180"), b.sent_west("183"), b.sent_west("200 INVITE")].concat();
            assert!(tags.iter().all(|sip| sip.to_tag() == tags[0].to_tag()));
        });
    }
}

#[test]
fn a_199_ends_one_early_dialog_and_the_media_goes_back_to_another() {
    from(NC, NNI).everywhere(|b| {
        let (caller, callee) = b.call(());
        assert!(callee.invite().lists("Supported", "199"));
        let at = |address| callee.offer().answer(["PCMA"]).at(address);
        for (tag, address) in [("a", "192.0.2.101"), ("b", "192.0.2.102")] {
            callee.respond(183, (at(address), fork(&callee, tag, 1)));
            assert!(b.sends_east_to(&caller, address));
        }
        callee.respond(199, fork(&callee, "b", 0));
        assert!(b.sends_east_to(&caller, "192.0.2.101"));
        callee.respond(199, fork(&callee, "a", 0));
        callee.respond(200, (at("192.0.2.103"), fork(&callee, "c", 0)));
        caller.expect("200 INVITE");
        assert!(b.sends_east_to(&caller, "192.0.2.103"));
        assert!(b.sent_west("199").is_empty());
        assert_eq!(clear(&caller, &callee).to_tag(), Some("c"));
    });
}

#[test]
fn the_fork_that_answers_gets_the_offer_that_went_to_another_whatever_became_of_it() {
    for outcome in [Some(200), Some(481), None] {
        from(NC, NNI).one_node(|b| {
            let (caller, callee) = b.call(());
            let answer = callee.offer().answer(["PCMA"]);
            let mut abilities = None;
            callee.habits(|habits| abilities = habits.abilities.take());
            callee.respond(183, (answer.clone().at("192.0.2.101"), fork(&callee, "a", 1)));
            b.net.settle();
            caller.send("UPDATE", caller.own_sdp().with("a=sendonly"));
            let update = callee.expect("UPDATE");
            callee.habits(|habits| habits.abilities = abilities.take());
            callee.respond(200, (answer.clone().at("192.0.2.102"), fork(&callee, "b", 0)));
            caller.expect("200 INVITE");
            outcome
                .inspect(|status| callee.reply(&update, *status, "Contact: <sip:loser.example>"));
            b.net.wait(seconds(40));
            let offers = [b.sent_east("UPDATE"), b.sent_east("INVITE")].concat();
            assert!(offers.iter().any(|sip| sip.to_tag() == Some("b") && sip.body_sdp().is_some()));
            let bye = clear(&caller, &callee);
            assert!(bye.to_tag() == Some("b") && !bye.uri().contains("loser"), "{bye}");
        });
    }
}

#[test]
fn a_request_in_an_early_dialog_that_is_not_followed_does_not_end_it() {
    from(NC, NNI).one_node(|b| {
        let (caller, callee) = b.call(());
        let answer = callee.offer().answer(["PCMA"]);
        for tag in ["a", "b"] {
            callee.respond(183, (answer.clone(), fork(&callee, tag, 1)));
        }
        let from = format!("From: {};tag=a", callee.invite().header("To").unwrap());
        callee.send("UPDATE", from.as_str());
        callee.expect("200 UPDATE");
        callee.send("UPDATE", (answer.clone(), from.as_str()));
        assert!(callee.expect("500 UPDATE").header("Retry-After").is_some());
        b.refuse(&caller, &callee);
    });
}

#[test]
fn a_reliable_199_gets_its_prack() {
    from(NC, NNI).one_node(|b| {
        let (caller, callee) = b.call(());
        callee.respond(180, fork(&callee, "a", 1));
        callee.respond(199, fork(&callee, "a", 2));
        b.net.settle();
        let pracks = b.sent_east("PRACK");
        assert_eq!(pracks[1].header("RAck"), Some("2 1 INVITE"));
        assert!(pracks[1].cseq() > pracks[0].cseq());
        b.refuse(&caller, &callee);
    });
}

#[test]
fn the_bye_to_a_fork_whose_200_crosses_the_cancel_has_a_new_cseq() {
    from(NC, NNI).one_node(|b| {
        let (caller, callee) = b.call(());
        callee.habits(|habits| habits.obliging = false);
        callee.respond(180, fork(&callee, "a", 0));
        callee.respond(180, fork(&callee, "b", 1));
        caller.expect("180");
        caller.send("CANCEL", ());
        let cancel = callee.expect("CANCEL");
        callee.respond(200, (callee.offer().answer(["PCMA"]), fork(&callee, "b", 0)));
        callee.reply(&cancel, 200, ());
        let bye = callee.accept("BYE");
        assert!(bye.to_tag() == Some("b") && bye.cseq() > b.sent_east("PRACK")[0].cseq());
    });
}

#[test]
fn a_second_200_after_the_end_of_the_call_is_acknowledged_and_cleared() {
    from(NC, NNI).one_node(|b| {
        let (caller, callee) = b.answered(());
        clear(&caller, &callee);
        b.net.settle();
        callee.respond(200, (callee.own_sdp(), fork(&callee, "late", 0)));
        assert_eq!(callee.expect("BYE").to_tag(), Some("late"));
        assert_eq!(b.sent_east("ACK").last().unwrap().to_tag(), Some("late"));
    });
}
