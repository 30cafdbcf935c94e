use msc_trace::{Captured, Notification, Protocol, Summary};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::flow::*;

fn sip(data: &[u8]) -> String {
    Summary::of(Protocol::Sip, data).to_string()
}

fn replace(data: &[u8], old: &str, new: &str) -> Vec<u8> {
    String::from_utf8(data.to_vec()).unwrap().replacen(old, new, 1).into_bytes()
}

#[test]
fn sip_shows_its_isup_and_sdp() {
    let call = whole_call();
    assert_eq!(
        sip(&call[1].data),
        "INVITE [IAM] · to +491715550100 · from +49305550199 · AMR-WB PCMA DTMF · address unspecified · OoBTC · \
         QoS unmet · MGW_Identifier mgw-a"
    );
    assert_eq!(
        sip(&call[7].data),
        "183 Session Progress · AMR-WB PCMA DTMF · 192.0.2.6:20000 · OoBTC · QoS met locally · MGW_Identifier mgw-b"
    );
    assert_eq!(
        sip(&LEG.message("486 Busy Here/INVITE", "", &rel(17))),
        "486 Busy Here [REL] · cause 17 (user busy)"
    );
    assert_eq!(sip(&LEG.message("200 OK/BYE", "", RLC)), "200 OK (BYE) [RLC]");

    let hold = LEG.message("INVITE", &sdp("host.invalid", 9, "a=sendonly\n", ""), &[]);
    assert_eq!(
        sip(&replace(&hold, "0100>", "0100>;tag=b")),
        "re-INVITE · AMR-WB PCMA DTMF · address unspecified · sendonly"
    );
    let cancel =
        replace(&LEG.plain("CANCEL"), "CSeq", "Reason: SIP;cause=200, Q.850;cause=17\r\nCSeq");
    assert_eq!(sip(&cancel), "CANCEL · cause 17 (user busy)");
}

#[test]
fn an_iam_that_disagrees_with_the_request_uri_shows_its_own_number() {
    let invite = Leg { called: "+4940555", ..LEG }.message("INVITE", "", IAM);
    assert_eq!(
        sip(&invite),
        "INVITE [IAM] · to +4940555 · from +49305550199 · ISUP to 491715550100"
    );
}

#[test]
fn h248_reads_the_same_in_both_encodings() {
    let add =
        format!("T=1{{C=${{A=${{M{{O{{MO=RC}},{}}}}}}}}}", descriptor("R", "192.0.2.1", 4000));
    for (transaction, expected) in [
        (add.as_str(), "Add · context $ · ReceiveOnly, remote 192.0.2.1:4000 AMR-WB"),
        ("T=2{C=7{MF=Ephemeral_1{SG{cg/rt}}}}", "Modify · context 7 · Ephemeral_1: signal cg/rt"),
        ("P=3{C=7{S=Ephemeral_1,S=Ephemeral_2}}", "Subtract ×2 reply"),
        (
            "T=4{C=-{SC=ROOT{SV{MT=RS,RE=\"901 Cold Boot\"}}}}",
            "ServiceChange · ROOT: Restart, 901 Cold Boot",
        ),
        ("P=5{ER=510{}}", "Error · error 510 (Insufficient resources)"),
        ("PN=6{}", "Pending"),
    ] {
        let text = megaco(transaction);
        assert_eq!(Summary::of(Protocol::H248Text, &text).to_string(), expected);
        assert_eq!(Summary::of(Protocol::H248Binary, &to_binary(&text)).to_string(), expected);
    }
}

#[test]
fn what_is_malformed_says_so_and_why() {
    for (protocol, data, expected) in [
        (
            Protocol::Sip,
            replace(&LEG.plain("BYE"), "Call-ID", "Call"),
            "Malformed SIP · SIP BYE: Call-ID",
        ),
        (Protocol::Sip, LEG.message("BYE", "", &rel(16)[..4]), "BYE [REL] · malformed ISUP"),
        (Protocol::Sip, LEG.message("UPDATE", "nonsense", &[]), "UPDATE · malformed"),
        (Protocol::H248Text, megaco("T=1{C="), "Malformed H.248 · H.248 message"),
        (Protocol::H248Binary, vec![0x30, 0x05], "Malformed H.248 · H.248 message"),
        (Protocol::Rtp, vec![0; 12], "Malformed RTP"),
    ] {
        let summary = Summary::of(protocol, &data);
        assert!(summary.is_malformed && summary.to_string().starts_with(expected), "{summary}");
    }
}

#[test]
fn a_notification_becomes_a_message_in_its_direction() {
    for (direction, expected) in [("incoming", ["west", "gmsc"]), ("outgoing", ["gmsc", "west"])] {
        let notification: Notification = serde_json::from_value(serde_json::json!({
            "time_us": 1_500_000, "node": "gmsc", "peer": "west", "direction": direction, "protocol": "h248-binary",
            "transport": "sctp", "local": "[::1]:2945", "remote": "[::2]:2945", "call": null, "data": "30ff",
            "dropped": 0, "added_later": true,
        }))
        .unwrap();
        let message = Captured::from(notification);
        assert_eq!([&message.from.name, &message.to.name], expected);
        assert_eq!((message.time.as_millis(), message.protocol), (1500, Protocol::H248Binary));
        assert_eq!(message.data, [0x30, 0xff]);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn no_valid_message_of_the_corpus_is_called_malformed() {
    let corpus =
        std::path::PathBuf::from(std::env::var_os("MSC_CORPUS").expect("MSC_CORPUS is not set"));
    let manifest = std::fs::read_to_string(corpus.join("manifest.tsv")).unwrap();
    let mut rows = manifest.lines().map(|row| row.split('\t').collect::<Vec<_>>());
    let verdict = rows.next().unwrap().iter().position(|heading| *heading == "verdict").unwrap();
    let (mut checked, mut malformed) = (0, Vec::new());
    for row in rows.filter(|row| row[verdict] == "valid" && !row[0].ends_with(".sdp")) {
        let data = std::fs::read(corpus.join(row[0])).unwrap();
        let summary = match row[0].split('/').next().unwrap() {
            "sip-i" => Summary::of(Protocol::Sip, &data),
            "isup" => Summary::of(Protocol::Sip, &LEG.message("INFO", "", &data)),
            "h248-text" => Summary::of(Protocol::H248Text, &data),
            "h248-ber" => Summary::of(Protocol::H248Binary, &data),
            _ => continue,
        };
        println!("{}: {summary}", row[0]);
        malformed.extend(summary.is_malformed.then(|| format!("{}: {summary}", row[0])));
        checked += 1;
    }
    assert_eq!(malformed, [""; 0]);
    assert!(checked > 100, "only {checked} messages");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn damaged_messages_give_one_printable_line(changes: Vec<(prop::sample::Index, prop::sample::Index, u8)>) {
        let mut messages = whole_call();
        for (message, place, octet) in changes {
            *place.get_mut(&mut message.get_mut(&mut messages).data) = octet;
        }
        for message in &messages {
            let line = message.summary().to_string();
            prop_assert!(!line.is_empty() && !line.contains(char::is_control), "{line:?}");
        }
    }
}
