//! Fax and modem calls (ATIS-1000063 5.5.4).

use crate::border::*;

fn t38(address: &str, port: u16) -> Body {
    let text = format!(
        "v=0\r\no=- 7 90 IN IP4 peer.example\r\ns=-\r\nc=IN IP4 {address}\r\nt=0 0\r\nm=image {port} udptl t38\r\na=T38FaxVersion:0\r\na=T38MaxBitRate:14400\r\n"
    );
    Body("application/sdp", text.leak())
}

#[test]
fn a_compressed_call_falls_back_to_g711() {
    from(NNI, NNI).everywhere(|b| {
        let (caller, callee) = b.call(Sdp::of([AMR, PCMU]));
        b.pick_up(&caller, &callee, callee.offer().answer(["AMR"]));
        assert_eq!(speech_path(&caller, &callee).codecs[0], "AMR");
        assert_eq!(reoffer(&callee, "INVITE", Sdp::of([PCMU])).names(), ["PCMU"]);
        let path = speech_path(&caller, &callee);
        assert!(path.codecs.iter().all(|codec| codec == "PCMU"), "{path:?}");
        clear(&caller, &callee);
    });
}

#[test]
fn t38_is_relayed_and_the_call_goes_back_to_audio() {
    for west in [NNI, SIP_T, SIP] {
        from(west, NNI).everywhere(|b| {
            let (caller, callee) = b.answered(());
            let mut abilities = None;
            caller.habits(|habits| abilities = habits.abilities.take());
            callee.send("INVITE", t38("192.0.2.102", 6002));
            let offer = expect_offer(&caller);
            assert!(offer.sdp().has("a=T38MaxBitRate:14400"));
            caller.reply(&offer, 200, t38("192.0.2.101", 6000));
            let answer = callee.expect("200 INVITE");
            assert_has(&answer.to_string(), " udptl t38\r\n");

            // Each gateway on the way has the one before it as a remote end.
            let (mut near, mut next) = ("192.0.2.101:6000".parse().ok(), offer.sdp().socket());
            for gateway in &b.gateways {
                let context = gateway.contexts().remove(0);
                let (entry, exit): (Vec<_>, Vec<_>) = context
                    .terminations
                    .iter()
                    .partition(|termination| Some(termination.local) == next);
                assert_eq!((entry[0].remote, context.transcodes), (near, false));
                (near, next) = (Some(exit[0].local), exit[0].remote);
            }
            assert_eq!((near, next), (answer.sdp().socket(), "192.0.2.102:6002".parse().ok()));

            caller.habits(|habits| habits.abilities = abilities.take());
            reoffer(&callee, "INVITE", Sdp::of([PCMA, EVENTS]));
            speech_path(&caller, &callee);
            clear(&caller, &callee);
        });
    }
}

#[test]
fn refused_t38_leaves_the_audio_as_it_was() {
    for gateway in ["", "t38 = false"] {
        from(NNI, NNI).gateway(gateway).everywhere(|b| {
            let (caller, callee) = b.answered(());
            callee.send("INVITE", t38("192.0.2.102", 6002));
            callee.expect("488");
            speech_path(&caller, &callee);
            clear(&caller, &callee);
        });
    }
}

#[test]
fn during_t38_an_offer_that_is_refused_changes_nothing_and_one_without_streams_is_answered() {
    from(NNI, NNI).anchored(|b| {
        let (caller, callee) = b.answered(());
        let mut abilities = None;
        caller.habits(|habits| abilities = habits.abilities.take());
        callee.send("INVITE", t38("192.0.2.102", 6002));
        caller.reply(&expect_offer(&caller), 200, t38("192.0.2.101", 6000));
        callee.expect("200 INVITE");
        callee.send("INVITE", Sdp::of([Codec::new(99, "opus/48000/2", "")]));
        callee.expect("488");
        caller.expect_nothing();

        caller.habits(|habits| habits.abilities = abilities.take());
        let mut disabled = Sdp::of([PCMA]);
        disabled.port = Some(0);
        assert_eq!(reoffer(&callee, "INVITE", disabled).port, Some(0));
        clear(&caller, &callee);
    });
}
