//! `msc-lab call` and `msc-lab load`, against each other and against SIPp.

use serde_json::{Value, json};

use crate::program::{Finished, assert_has, hosts, run, start, start_program, words};

pub(crate) const NUMBER: &str = "+491715550100";

/// Runs a command at both ends of a link, and gives what the caller and the callee left.
fn converse(command: &str, caller: &str, callee: &str) -> (Finished, Finished) {
    let [one, other] = hosts();
    let link = |local: &str, peer: &str| format!("--local {local}:5060 --peer {peer}:5060");
    let callee = start(&words(&format!("{command} --answer {} {callee}", link(&other, &one))));
    let caller = run(&words(&format!("{command} {NUMBER} {} {caller}", link(&one, &other))));
    (caller, callee.finish())
}

fn check_sip_i_call(transport: &str) {
    let (caller, callee) = converse(
        &format!("call --transport {transport}"),
        "--calling +49305550199 --tone 440 --expect-tone 700",
        "--tone 700 --expect-tone 440",
    );
    let flow = ["INVITE [IAM]", "183", "PRACK", "UPDATE", "[ACM]", "[ANM]", "BYE [REL", "[RLC]"];
    assert_has(&caller.text(), &flow);
    assert_has(&caller.text(), &["700 Hz", "by msc-lab, cause 16"]);
    assert_has(&callee.text(), &["440 Hz", "by the peer, cause 16"]);
}

#[test]
fn a_sip_i_call_has_audio_both_ways_on_each_transport() {
    std::thread::scope(|scope| {
        for transport in ["udp", "tcp", "sctp-udp"] {
            scope.spawn(|| check_sip_i_call(transport));
        }
    });
}

#[test]
#[ignore = "needs the kernel's SCTP"]
fn kernel_sctp_carries_a_call() {
    check_sip_i_call("sctp");
}

#[test]
fn a_plain_callee_can_hang_up() {
    let (caller, callee) = converse("call --profile sip", "--duration 1m", "--duration 500ms");
    assert_has(&caller.text(), &["1000 Hz", "by the peer, cause 16"]);
    assert!(!callee.text().contains("IAM") && !callee.text().contains("PRACK"));
}

#[test]
fn a_re_invite_switches_the_codec() {
    let (caller, callee) = converse("call", "--switch-to PCMU --duration 3s", "");
    for end in [caller, callee] {
        assert_has(&end.text(), &["packets of PCMA", "packets of PCMU"]);
    }
}

#[test]
fn a_wrong_pitch_fails_the_call() {
    let (caller, _) = converse("call", "--expect-tone 500 --duration 1s", "--tone 600");
    assert_has(&caller.failure(), &["no tone of 500 Hz"]);
}

#[test]
fn a_refusal_is_shown_with_its_cause() {
    let (caller, callee) = converse("call", "", "--reject 17");
    assert_has(&caller.failure(), &["cause 17", "486"]);
    assert_has(&callee.text(), &["486", "[REL"]);

    let (caller, callee) = converse("call", "--codec G729", "");
    assert_has(&caller.failure(), &["cause 88", "488"]);
    assert_has(&callee.failure(), &["cause 88"]);
}

#[test]
fn an_unanswered_call_is_cancelled() {
    let (caller, callee) = converse("call --transport tcp", "--timeout 3s", "--ring 1m");
    assert_has(&caller.text_of_failure(), &["CANCEL", "487", "by msc-lab, cause 19"]);
    assert_has(&callee.text_of_failure(), &["by the peer, cause 19"]);
}

#[test]
fn waiting_has_an_end() {
    let [local, peer] = hosts();
    let link = format!("--local {local}:5060 --peer {peer}:5060");
    for (command, message) in [
        ("call 112 --timeout 300ms", "no response"),
        ("call 112 --timeout 300ms --transport tcp", "no tcp link"),
        ("call --answer --timeout 300ms", "no call came"),
        ("load --answer --calls 1 --time-limit 300ms", "time limit"),
    ] {
        assert_has(&run(&words(&format!("{command} {link}"))).failure(), &[message]);
    }
}

#[test]
fn there_is_no_default_peer_or_count() {
    let [local, peer] = hosts();
    for command in ["call 112", "load 112 --calls 1", &format!("load 112 --peer {peer}:5060")] {
        assert_eq!(run(&words(&format!("{command} --local {local}:5060"))).code(), Some(2));
    }
}

#[test]
fn load_counts_every_call_at_both_ends() {
    let command = "load --calls 200 --json --transport sctp-udp";
    let (caller, callee) = converse(command, "--rate 200 --duration 100ms", "");
    for summary in [caller.json(), callee.json()] {
        assert_eq!((&summary["answered"], &summary["failed"]), (&json!(200), &json!(0)));
        assert_eq!(summary["causes"], json!({"16": 200}));
        assert!(summary["answer_ms"]["p99"].is_f64());
    }
}

#[test]
fn load_reports_causes_and_missing_audio() {
    let (caller, callee) = converse("load --calls 5 --transport tcp", "--rate 100", "--reject 34");
    assert_has(&caller.text_of_failure(), &["0 answered, 5 failed", "5  503", "5  cause 34"]);
    assert_has(&callee.text(), &["0 answered, 0 failed"]);

    let (caller, _) = converse("load --calls 3 --json", "--tone 440 --duration 200ms", "");
    let summary: Value = serde_json::from_str(&caller.text_of_failure()).unwrap();
    assert_eq!(summary["faults"], json!({"no RTP after answer": 3}));
}

#[test]
#[ignore = "needs SIPp"]
fn sipp_completes_calls_in_both_roles() {
    for (role, command) in [("uas", "112 --duration 100ms"), ("uac", "--answer")] {
        let [own, sipp] = hosts();
        let options = format!("-sn {role} -i {sipp} -p 5060 -mi {sipp} -ci {sipp} {own}:5060");
        let limits = "-m 10 -nostdin -timeout 30 -timeout_error";
        let peer = start_program("sipp", &words(&format!("{options} {limits}")));
        let link = format!("--local {own}:5060 --peer {sipp}:5060 --time-limit 30s");
        let lab = run(&words(&format!("load {command} --profile sip --calls 10 --json {link}")));
        assert_eq!(lab.json()["causes"], json!({"16": 10}));
        assert_eq!(peer.finish().code(), Some(0), "SIPp as {role}");
    }
}
