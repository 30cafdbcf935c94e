//! Anchored calls through `msc-mgw`, and the operator's orders to it.

use serde_json::json;

use crate::harness::*;

#[test]
fn audio_passes_both_ways_and_the_record_counts_it() {
    let lab = Lab::new();
    let (node, _gateway) = lab.anchored_node();
    let line = format!("call --answer --tone 700 --expect-tone 1100 {EAST}");
    let callee = lab.start("msc-lab", &line).once_it_says("Waiting");
    lab.start("msc-lab", &format!("call {CALLED} --tone 1100 --expect-tone 700 {WEST}")).exit(0);
    callee.exit(0);
    node.assert_idle();
    let records = node.records();
    assert_fields(&records[0], json!({"gateway": "mgw-a", "transcoded": false, "cause": 16}));
    for count in
        ["packets_received_in", "packets_sent_in", "packets_received_out", "packets_sent_out"]
    {
        assert!(records[0][count].as_u64() > Some(0), "{count} in {}", records[0]);
    }
}

#[test]
fn a_gateway_is_an_alarm_until_it_registers_and_then_shows_its_calls() {
    let lab = Lab::new();
    let node = lab.node(ANCHORED);
    assert_fields(&node.json("alarms"), json!([{"source": "gateways.mgw-a", "severity": "major"}]));
    let _gateway = lab.gateway();
    node.await_status("/alarms", 0);

    let _peers = lab.hold_calls(&node, 2);
    let expected =
        json!([{"name": "mgw-a", "state": "in-service", "contexts": 2, "terminations": 4}]);
    assert_fields(&node.json("gateways"), expected);
    assert_has(&node.text("gateways"), &["mgw-a in-service udp text 2", "AMR-WB, AMR, PCMA, PCMU"]);
    assert_has(&node.text("associations"), &["gateways.mgw-a udp up"]);
    assert_fields(&node.json("calls --gateway mgw-a")["calls"], json!([{"gateway": "mgw-a"}, {}]));
    let media = &node.json(&format!("call show {}", node.first_call()))["media"];
    assert_fields(media, json!({"mode": "anchor", "gateway": "mgw-a"}));
    assert!(media["gateway_reason"].is_string() && media["codec_reason"].is_string(), "{media}");
    assert_eq!(media["terminations"].as_array().unwrap().len(), 2);
}

#[test]
fn dtmf_reaches_the_gateway_as_signals() {
    let lab = Lab::new();
    let (node, _gateway) = lab.anchored_node();
    let _peers = lab.hold_calls(&node, 1);
    let trace = node.mscctl("trace").once_it_says("Tracing");
    node.text(&format!("call dtmf {} 5", node.first_call()));
    trace.await_text("dg/d5");
    assert_has(&node.refusal(&format!("call dtmf {} 5x", node.first_call())), &["digits"]);
}

#[test]
fn a_blocked_gateway_takes_no_calls_and_a_drained_one_loses_them_at_the_time_out() {
    let lab = Lab::new();
    let (node, _gateway) = lab.anchored_node();
    assert_has(&node.text("block gateway mgw-a"), &["Gateway mgw-a is blocked"]);
    assert_eq!(lab.refused_call(CALLED), 47);
    node.text("unblock gateway mgw-a");
    let _peers = lab.hold_calls(&node, 1);
    assert_has(&node.text("drain gateway mgw-a --timeout 1s"), &["is draining, with 1 call"]);
    node.assert_idle();
    node.await_value("gateways", "/0/state", "blocked");
    assert_has(&node.refusal("gateway audit mgw-b"), &["mgw-b", "mgw-a"]);
}

#[test]
fn an_audit_spares_the_calls_and_clears_what_a_lost_node_left() {
    let lab = Lab::new();
    let (node, _gateway) = lab.anchored_node();
    let peers = lab.hold_calls(&node, 2);
    let trace = node.mscctl("trace --count 2").once_it_says("Tracing");
    node.text("gateway audit mgw-a");
    assert_has(&trace.output(), &["Audit"]);
    assert_fields(&node.json("gateways"), json!([{"contexts": 2, "orphans_cleared": 0}]));

    drop((node, peers));
    let successor = Node::start(&lab, "successor", ANCHORED);
    successor.await_value("gateways", "/0/orphans_cleared", 4);
    lab.complete_call();
}

#[test]
fn a_restart_ends_the_gateways_calls_and_it_returns() {
    let lab = Lab::new();
    let (node, _gateway) = lab.anchored_node();
    let peers = lab.hold_calls(&node, 1);
    node.text("gateway restart mgw-a");
    assert_cleared(peers, 41);
    node.assert_idle();
    node.await_status("/gateways/in_service", 1);
    lab.complete_call();
}

#[test]
fn a_termination_that_is_forced_out_of_service_ends_only_its_call() {
    let lab = Lab::new();
    let (node, gateway) = lab.anchored_node();
    let _peers = lab.hold_calls(&node, 2);
    let id = node.first_call();
    let media = &node.json(&format!("call show {id}"))["media"];
    let termination = media["terminations"][0].as_str().unwrap();
    node.text(&format!("gateway service-change mgw-a forced --termination {termination}"));
    node.await_status("/calls/active", 1);
    assert_ne!(node.first_call(), id);

    node.text("gateway service-change mgw-a graceful --delay 1s");
    node.assert_idle();
    gateway.await_text("taken out of service by the controller");
}

#[test]
fn a_handoff_moves_the_gateway_to_its_standby() {
    let lab = Lab::new();
    let first = lab.node(ANCHORED);
    let standby = Node::start(&lab, "standby", &edit(ANCHORED, "127.0.0.1:", "127.0.0.5:"));
    let _gateway =
        lab.gateway_of(r#"["127.0.0.1:2944", "127.0.0.5:2944"]"#).once_it_says("registered");
    first.await_status("/gateways/in_service", 1);
    first.text("gateway handoff mgw-a 127.0.0.5:2944");
    standby.process.await_text("903 MGC Directed Change");
    standby.await_status("/gateways/in_service", 1);
}

#[test]
fn a_gateway_that_stops_ends_its_calls() {
    let lab = Lab::new();
    let (node, gateway) = lab.anchored_node();
    let peers = lab.hold_calls(&node, 1);
    gateway.signal("TERM");
    gateway.exit(0);
    assert_cleared(peers, 41);
    node.assert_idle();
    assert_has(&node.text("alarms"), &["gateways.mgw-a"]);
}
