//! Looking at calls and trunks, and acting on them.

use serde_json::{Value, json};

use crate::harness::*;

fn trunk(node: &Node<'_>, name: &str) -> Value {
    let trunks = node.json("trunks");
    trunks.as_array().unwrap().iter().find(|trunk| trunk["name"] == name).unwrap().clone()
}

#[test]
fn calls_are_listed_filtered_and_paged() {
    let lab = Lab::new();
    let node = lab.node(BYPASS);
    let _peers = lab.hold_calls(&node, 3);
    let call = json!({
        "state": "connected", "calling": CALLING, "called": CALLED,
        "from_trunk": "west", "to_trunk": "east", "codec": "PCMA", "gateway": null,
    });
    assert_fields(&node.json("calls"), json!({"calls": [call, call, call], "next": null}));
    assert_has(
        &node.text("calls"),
        &[&format!("connected {CALLING} {CALLED} west east PCMA - 0:")],
    );

    let count =
        |filter: &str| node.json(&format!("calls {filter}"))["calls"].as_array().unwrap().len();
    for filter in
        ["--number +49171", "--number 030", "--trunk west", "--trunk east --state connected"]
    {
        assert_eq!(count(filter), 3, "{filter}");
    }
    for filter in ["--number +33", "--state alerting", "--trunk west --number +4940"] {
        assert_eq!(count(filter), 0, "{filter}");
    }
    let mark = &node.json("calls --limit 2")["next"];
    assert_has(&node.text("calls --limit 2"), &[&format!("--after {mark}")]);
    assert_eq!(count(&format!("--after {mark}")), 1);
    assert_has(&node.refusal("calls --trunk wets"), &["wets", "west"]);

    assert_fields(
        &trunk(&node, "west"),
        json!({"calls": 3, "incoming": {"attempts": 3, "answered": 3}}),
    );
    let row = lab.localise("east nc udp in-service 3 200000 0 0 3 3 127.0.0.3:5060 in-service");
    assert_has(&node.text("trunks"), &[&row]);
}

#[test]
fn a_call_is_shown_and_released_with_the_operators_cause() {
    let lab = Lab::new();
    let node = lab.node(BYPASS);
    let peers = lab.hold_calls(&node, 1);
    let id = node.first_call();
    let expected = json!({
        "id": id,
        "legs": [
            {"direction": "incoming", "trunk": "west", "peer": lab.localise("127.0.0.2:5060")},
            {"direction": "outgoing", "trunk": "east", "peer": lab.localise("127.0.0.3:5060")},
        ],
        "media": {"mode": "bypass", "codec_in": "PCMA", "codec_out": "PCMA", "transcoded": false},
    });
    assert_fields(&node.json(&format!("call show {id}")), expected);
    assert_has(
        &node.text(&format!("call show {id}")),
        &["Leg: outgoing", "mode bypass", "codec reason"],
    );
    assert_has(&node.refusal(&format!("call dtmf {id} 1")), &["gateway"]);

    node.text(&format!("call release {id} --cause 31"));
    assert_cleared(peers, 31);
    node.assert_idle();
    for command in ["show", "release"] {
        assert_has(&node.refusal(&format!("call {command} {id}")), &[&format!("no call {id}")]);
    }
    assert_fields(&node.records().into(), json!([{"cause": 31, "released_by": "operator"}]));
}

#[test]
fn what_is_blocked_takes_no_calls_until_it_is_unblocked() {
    let lab = Lab::new();
    let node = lab.node(BYPASS);
    for target in ["trunk west", "trunk east", "node"] {
        assert_has(&node.text(&format!("block {target}")), &["is blocked, with 0 calls"]);
        let cause = lab.refused_call(CALLED);
        assert!([34, 41].contains(&cause), "{target}: cause {cause} does not invite another route");
        assert_has(&node.text(&format!("unblock {target}")), &["is in-service"]);
        lab.complete_call();
    }
    assert_has(&node.refusal("block trunk north"), &["north"]);
    node.assert_idle();
}

#[test]
fn a_drained_trunk_keeps_its_calls_until_the_time_out() {
    let lab = Lab::new();
    let node = lab.node(BYPASS);
    let peers = lab.hold_calls(&node, 2);
    assert_has(&node.text("drain trunk east"), &["Trunk east is draining, with 2 calls"]);
    assert_ne!(node.json(&format!("route test {CALLED}"))["cause"], Value::Null);
    assert_eq!(node.json("status")["calls"]["connected"], 2);

    node.text("drain trunk east --timeout 1s");
    node.assert_idle();
    assert_eq!(trunk(&node, "east")["state"], "blocked");
    let records = node.records();
    assert_cleared(peers, records[0]["cause"].as_u64().unwrap() as u8);
}

#[test]
fn a_route_test_says_what_a_call_then_does() {
    let lab = Lab::new();
    let node = lab.node(&format!("{BYPASS}[[routes]]\nprefix = \"+49900\"\nbar = 21\n"));
    let line = "route test 01715550100 --calling 0305550199 --trunk west --category payphone --bearer speech";
    let attempt = json!({"trunk": "east", "called": CALLED, "calling": CALLING, "media": "bypass"});
    assert_fields(&node.json(line), json!({"attempts": [attempt], "cause": null}));
    assert_has(&node.text(line), &["1. ", &format!("east {CALLED} {CALLING} bypass yes")]);
    assert_eq!(node.json("status")["calls"]["attempts"], 0);

    for (number, cause) in [("+499001234", 21), ("+33155550100", 3)] {
        assert_has(
            &node.text(&format!("route test {number}")),
            &[&format!("refused with cause {cause}:")],
        );
        assert_eq!(lab.refused_call(number), cause);
    }
    assert_has(&node.refusal("route test +4930 --bearer video"), &["video", "speech"]);
}

#[test]
fn calls_pass_on_tcp_and_user_space_sctp_whose_links_are_listed() {
    let sctp = "\"sctp\"\nsctp.backend = \"udp\"";
    for (setting, option, shown) in [("\"tcp\"", "tcp", "tcp"), (sctp, "sctp-udp", "sctp (udp)")] {
        let lab = Lab::new();
        let node = lab.node(&edit(BYPASS, "\"udp\"", setting));
        assert_has(&node.text("alarms"), &["major", "trunks.east", "has no link"]);

        let options = format!("--transport {option}");
        let callee = lab.callee(1, &options);
        node.await_status("/trunks/in_service", 1);
        let caller = lab.caller(1, CALLED, &format!("{options} --duration 1h"));
        node.await_status("/calls/connected", 1);
        let rows = ["west", "east"].map(|name| format!("trunks.{name} {shown} up"));
        assert_has(&node.text("associations"), &[&rows[0], &rows[1]]);
        assert_eq!(node.text("alarms"), "No alarms.\n");

        node.text(&format!("call release {}", node.first_call()));
        assert_cleared([caller, callee], 16);
        node.assert_idle();
    }
}

#[test]
fn a_peer_that_misses_its_heartbeats_is_out_of_service_until_it_answers() {
    let lab = Lab::new();
    let node = lab.node(&edit(BYPASS, "[trunks.east]", "[trunks.east]\nheartbeat = \"1s\""));
    node.await_status("/alarms", 1);
    assert_fields(&node.json("alarms"), json!([{"source": "trunks.east", "severity": "major"}]));
    assert_eq!(trunk(&node, "east")["state"], "down");
    let _callee = lab.callee(1, "");
    node.await_status("/alarms", 0);
}
