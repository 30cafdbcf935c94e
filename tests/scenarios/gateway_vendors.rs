//! What differs between gateways is a setting.

use crate::support::*;

/// The node's messages to the gateway for one whole call, as they were sent.
fn messages_of_a_call(settings: &str) -> Vec<Vec<u8>> {
    let t = Transit::anchored(&format!("gateways.mgw-a = {{ {settings} }}"));
    let (caller, callee) = t.answered();
    speech_path(&caller, &callee);
    caller.hang_up(&callee);
    t.net.finish();
    t.net.packets("msc", "mgw-a").into_iter().map(|(_, packet)| packet.octets).collect()
}

fn text_of_a_call(settings: &str) -> String {
    String::from_utf8(messages_of_a_call(settings).concat()).unwrap()
}

#[test]
fn a_call_passes_in_each_encoding_on_each_transport() {
    for transport in ["sctp", "udp", "tcp"] {
        for (encoding, start) in
            [("text", &b"MEGACO/"[..]), ("compact-text", b"!/"), ("binary", b"\x30")]
        {
            let messages =
                messages_of_a_call(&format!("transport = '{transport}', encoding = '{encoding}'"));
            assert!(
                messages.iter().all(|message| message.starts_with(start)),
                "{encoding} on {transport}"
            );
        }
    }
}

#[test]
fn the_identifier_the_termination_name_and_the_sdp_lines_are_settings() {
    let usual = text_of_a_call("encoding = 'compact-text'");
    let special = text_of_a_call(
        "encoding = 'compact-text', mid = '<msc1.example.net>:2944', termination = 'Ephemeral_$', sdp_session_lines = true",
    );
    for part in ["<msc1.example.net>:2944", "A=Ephemeral_$", "\no=", "\ns=-", "\nt=0 0"] {
        assert_has(&special, part);
        assert!(!usual.contains(part), "{part}");
    }
}

#[test]
fn only_the_listed_packages_are_used() {
    let text = text_of_a_call("packages = []");
    for package in ["g/", "cg/", "dg/", "dd/", "an/", "chp/", "hangterm/", "ds/"] {
        assert!(!text.contains(package), "{package} in {text}");
    }
}

#[test]
fn media_is_marked_with_the_gateway_s_dscp() {
    for encoding in ["text", "binary"] {
        let t = Transit::anchored(&format!(
            "gateways.mgw-a = {{ media_dscp = 34, encoding = '{encoding}' }}"
        ));
        let (caller, callee) = t.answered();
        assert_eq!([&caller, &callee].map(|peer| t.mgw().facing(peer).0.dscp), [34, 34]);
        caller.hang_up(&callee);
        t.net.finish();
    }
}

#[test]
fn a_gateway_joins_ipv4_to_ipv6() {
    // Without the setting the callee is offered the caller's family, and then the one that it answered in.
    for (settings, offers) in [("gateways.mgw-a.ipv6 = false", 0), ("", 1)] {
        let t = Transit::anchored(settings);
        let (caller, callee) = t.offer(speech().at("2001:db8:1::7"));
        callee.habits(|habits| {
            habits.abilities = Some(Abilities { codecs: vec!["AMR-WB"], oobtc: true })
        });
        assert!(connect(&caller, &callee, full_answer(&callee)).sdp().ip().unwrap().is_ipv6());
        speech_path(&caller, &callee);
        assert_eq!(t.net.sip("msc", "east", "UPDATE").len(), offers);
        caller.hang_up(&callee);
        t.net.finish();
    }
}
