//! Directions of media that change outside a plain hold and resume (RFC 3264 8.4, RFC 6337 5.3).

use crate::support::*;

fn directions(caller: &Dialog, callee: &Dialog) -> [&'static str; 2] {
    [caller, callee].map(|party| party.remote_sdp().direction())
}

/// An answered call that the caller has put on hold.
fn held(t: &Transit, direction: &str, answer: &str) -> (Dialog, Dialog) {
    let (caller, callee) = t.answered();
    caller.send("INVITE", directed(&caller, direction));
    callee.reply(&expect_offer(&callee), 200, directed(&callee, answer));
    assert_eq!(caller.expect("200 INVITE").sdp().direction(), answer);
    (caller, callee)
}

#[test]
fn a_reinvite_without_an_offer_can_end_a_hold() {
    for (direction, answer) in [("inactive", "inactive"), ("sendonly", "recvonly")] {
        Transit::in_both_modes("", |t| {
            let (caller, callee) = held(t, direction, answer);
            caller.habits(|habits| habits.ack = false).send("INVITE", ());
            let response = caller.expect("200 INVITE");
            assert_eq!(response.sdp().direction(), "sendrecv");
            caller.ack(&response, directed(&caller, "sendrecv"));
            callee.reply(&expect_offer(&callee), 200, directed(&callee, "sendrecv"));
            t.net.settle();
            assert_eq!(directions(&caller, &callee), ["sendrecv"; 2]);
            speech_path(&caller, &callee);
            caller.hang_up(&callee);
        });
    }
}

#[test]
fn a_reinvite_without_an_offer_does_not_end_the_other_party_s_hold() {
    for (direction, answer) in [("inactive", "inactive"), ("sendonly", "recvonly")] {
        Transit::in_both_modes("", |t| {
            let (caller, callee) = held(t, direction, answer);
            t.net.wait(seconds(1));
            t.msc.crash();
            callee.habits(|habits| habits.ack = false).send("INVITE", ());
            let response = callee.expect("200 INVITE");
            assert_eq!(response.sdp().direction(), direction);
            callee.ack(&response, callee.own_sdp());
            caller.expect_nothing();
            caller.hang_up(&callee);
        });
    }
}

#[test]
fn a_resume_that_the_other_party_refuses_is_refused_and_can_be_tried_again() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = held(t, "sendonly", "recvonly");
        let resume = directed(&caller, "sendrecv");
        caller.send("INVITE", resume.clone());
        callee.reply(&expect_offer(&callee), 503, ());
        caller.expect("500 INVITE");
        caller.send("INVITE", resume);
        callee.reply(&expect_offer(&callee), 200, directed(&callee, "sendrecv"));
        caller.expect("200 INVITE");
        assert_eq!(directions(&caller, &callee), ["sendrecv"; 2]);
        caller.hang_up(&callee);
    });
}

#[test]
fn a_caller_that_had_one_way_early_media_is_told_when_the_answer_has_both() {
    Transit::in_both_modes("trunks.east.profile = 'sip'", |t| {
        t.east.habits(|habits| habits.reliable = false);
        let (caller, callee) = t.offer(Sdp::of([PCMA]));
        let sdp = callee.offer().answer(["PCMA"]);
        callee.respond(183, sdp.clone().with("a=sendonly"));
        assert_eq!(caller.expect("183").sdp().direction(), "sendonly");
        caller.habits(automatic(&["PCMA"], false));
        callee.respond(200, sdp);
        caller.expect("200 INVITE");
        t.net.settle();
        assert_eq!(caller.remote_sdp().direction(), "sendrecv");
        callee.hang_up(&caller);
    });
}
