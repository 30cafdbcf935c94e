//! Digest authentication in both roles. The responses are worked out here, by RFC 2617 3.2.2.

use md5::{Digest, Md5};

use crate::border::*;

const CLIENT: &str = "digest = { username = 'msc', password = 'sesame' }";
const SERVER: &str = "digest = { username = 'msc', password = 'sesame', realm = 'msc.example' }";

fn field<'a>(header: &'a str, name: &str) -> &'a str {
    let mut fields = header
        .trim_start_matches("Digest ")
        .split(',')
        .filter_map(|field| field.trim().split_once('='));
    fields.find(|(own, _)| *own == name).map_or("", |(_, value)| value.trim_matches('"'))
}

/// The response that the other fields of these credentials call for.
fn response(credentials: &str, method: &str, password: &str) -> String {
    let hash = |parts: &[&str]| hex::encode(Md5::digest(parts.join(":")));
    let [user, realm, uri, nonce, count, own_nonce] =
        ["username", "realm", "uri", "nonce", "nc", "cnonce"].map(|name| field(credentials, name));
    hash(&[&hash(&[user, realm, password]), nonce, count, own_nonce, "auth", &hash(&[method, uri])])
}

#[track_caller]
fn assert_authorised(request: &Sip, header: &str, nonce: &str) {
    let credentials = request.header(header).unwrap();
    assert_eq!((field(credentials, "nonce"), field(credentials, "uri")), (nonce, request.uri()));
    assert_eq!(field(credentials, "response"), response(credentials, request.method(), "sesame"));
}

fn challenge(header: &str, nonce: &str) -> Content {
    format!("{header}: Digest realm=\"east.example\", nonce=\"{nonce}\", qop=\"auth\"")
        .as_str()
        .into()
}

#[test]
fn a_challenge_to_invite_update_or_bye_is_answered() {
    for (east, status, question, answer) in [
        (SIP, 401, "WWW-Authenticate", "Authorization"),
        (SIP_T, 407, "Proxy-Authenticate", "Proxy-Authorization"),
    ] {
        from(NC, east).east(CLIENT).one_node(|b| {
            let (caller, callee) = b.call(());
            callee.respond(status, challenge(question, "one"));
            b.net.settle();
            assert_authorised(&callee.invite(), answer, "one");
            b.ring(&caller, &callee);
            b.pick_up(&caller, &callee, ());
            speech_path(&caller, &callee);
            callee.habits(|habits| (habits.obliging, habits.abilities) = (false, None));
            caller.send("UPDATE", g711().with("a=sendonly"));
            callee.reply(&callee.expect("UPDATE"), status, challenge(question, "again"));
            // The offer is the caller's, and so is the next try.
            caller.expect("491");
            caller.send("UPDATE", g711().with("a=sendonly"));
            let retry = callee.expect("UPDATE");
            assert_authorised(&retry, answer, "again");
            callee.reply(&retry, 200, retry.sdp().answer(["PCMA"]));
            caller.expect("200 UPDATE");
            callee.reply(&clear(&caller, &callee), status, challenge(question, "two"));
            let bye = callee.accept("BYE");
            assert_authorised(&bye, answer, "two");
            assert_eq!(bye.reason(), Some(16));
        });
    }
}

#[test]
fn a_call_fails_if_the_credentials_are_refused_or_there_are_none() {
    for (east, invites) in [(CLIENT, 2), ("", 1)] {
        from(NC, SIP).east(east).one_node(|b| {
            let (caller, callee) = b.call(());
            for _ in 0..invites {
                callee.respond(401, challenge("WWW-Authenticate", "one"));
                b.net.settle();
            }
            assert_eq!((refusal(&caller).cause(), b.sent_east("INVITE").len()), (21, invites));
        });
    }
}

#[test]
fn a_caller_gets_in_only_with_the_password_and_only_once_with_each_response() {
    from(SIP, NC).west(SERVER).one_node(|b| {
        let uri = "sip:+491715550100@msc.example";
        let refusal = b.dial(uri, ()).expect("401");
        let nonce = field(refusal.header("WWW-Authenticate").unwrap(), "nonce");
        let authorised = |password| {
            let fields = format!(
                "Digest username=\"msc\", realm=\"msc.example\", nonce=\"{nonce}\", uri=\"{uri}\", qop=auth, nc=00000001, cnonce=\"c\""
            );
            format!("Authorization: {fields}, response=\"{}\"", response(&fields, "INVITE", password))
        };
        b.dial(uri, authorised("barley").as_str()).expect("401");
        b.east.expect_no_invite();
        assert_eq!(b.relayed(uri, authorised("sesame").as_str()).header("Authorization"), None);
        b.dial(uri, authorised("sesame").as_str()).expect("401");
    });
}

#[test]
fn the_ack_repeats_the_credentials_and_a_challenged_prack_or_info_goes_again() {
    from(NC, SIP_T).east(CLIENT).one_node(|b| {
        let (caller, callee) = b.call(());
        callee.respond(401, challenge("WWW-Authenticate", "one"));
        b.net.settle();
        callee.habits(|habits| (habits.prack, habits.obliging) = (false, false));
        b.ring(&caller, &callee);
        callee.reply(&callee.expect("PRACK"), 401, stale("two"));
        assert_authorised(&callee.accept("PRACK"), "Authorization", "two");
        b.pick_up(&caller, &callee, ());
        let credentials = |sip: &Sip| sip.header("Authorization").unwrap().to_owned();
        assert_eq!(credentials(b.sent_east("ACK").last().unwrap()), credentials(&callee.invite()));

        let message = Isup::hex("2d 02 00 02 0401");
        caller.send("INFO", message.clone());
        callee.reply(&callee.expect("INFO"), 401, stale("three"));
        let info = callee.accept("INFO");
        assert_authorised(&info, "Authorization", "three");
        assert!(info.carries(&message));
        callee.confirm(&clear(&caller, &callee));
    });
}

fn stale(nonce: &str) -> Content {
    challenge("WWW-Authenticate", &format!("{nonce}\", stale=\"true"))
}
