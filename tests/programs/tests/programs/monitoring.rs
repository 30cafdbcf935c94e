//! Traces, rates, the log, metrics and call records.

use std::collections::HashMap;

use serde_json::json;

use crate::harness::*;

/// Traces one anchored call into `call.svg` and `call.pcap`, and gives the ladder.
fn trace_anchored_call(lab: &Lab) -> String {
    let (node, _gateway) = lab.anchored_node();
    let trace = node
        .mscctl("trace --number +49171 --svg call.svg --pcap call.pcap")
        .once_it_says("Tracing");
    assert_eq!(lab.refused_call("+33155550100"), 3);
    lab.complete_call();
    trace.await_text("Subtract");
    trace.await_text("[RLC]");
    trace.signal("INT");
    trace.output()
}

#[test]
fn a_trace_follows_one_number_across_sip_isup_and_h248() {
    let lab = Lab::new();
    let ladder = trace_anchored_call(&lab);
    let expected =
        ["west", "gmsc-1", "east", "mgw-a", "INVITE [IAM]", "[ACM]", "Add", "BYE [REL]", CALLED];
    assert_has(&ladder, &expected);
    assert!(!ladder.contains("+33"), "{ladder}");
    assert_has(&lab.read("call.svg"), &["<svg", "INVITE", "Subtract", "</svg>"]);
    assert_has(&lab.start("msc-lab", "decode call.pcap").output(), &["INVITE [IAM]", "Subtract"]);
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_reads_a_trace() {
    let lab = Lab::new();
    trace_anchored_call(&lab);
    let fields = "-e ip.dst -e sip.Method -e isup.called -e megaco.command -e _ws.malformed";
    let decoded = lab.start("tshark", &format!("-r call.pcap -T fields {fields}")).output();
    let iams = [".1\tINVITE\t491715550100", ".3\tINVITE\t491715550100"];
    assert_has(&decoded, &[iams[0], iams[1], "Add", "Subtract"]);
    assert!(!decoded.to_lowercase().contains("malformed"), "{decoded}");
}

#[test]
fn a_trace_of_a_trunk_prints_json_lines() {
    let lab = Lab::new();
    let node = lab.node(BYPASS);
    let trace = node.mscctl("trace --trunk west --count 1 --json").once_it_says("Tracing");
    lab.complete_call();
    let expected = json!({
        "node": "gmsc-1", "peer": "west", "direction": "incoming", "protocol": "sip", "transport": "udp",
        "local": lab.localise("127.0.0.1:5060"), "remote": lab.localise("127.0.0.2:5060"), "dropped": 0,
    });
    assert_fields(&trace.json(), expected);
    assert_has(&node.refusal("trace --trunk north"), &["north"]);
}

#[test]
fn top_shows_the_calls_that_pass() {
    let lab = Lab::new();
    let node = lab.node(BYPASS);
    let _peers =
        [lab.callee(100_000, ""), lab.caller(100_000, CALLED, "--rate 20 --duration 50ms")];
    assert_has(
        &node.text("top --count 1 --interval 50ms"),
        &["gmsc-1 is in-service", "west", "east"],
    );
    eventually(|| {
        let reading = node.json("top --count 1 --interval 200ms");
        let is_busy = reading["per_second"]["attempts"].as_f64() > Some(0.0);
        is_busy.then_some(()).ok_or(reading.to_string())
    });
}

#[test]
fn the_log_level_changes_and_lines_name_their_call() {
    let lab = Lab::new();
    let node = lab.node(&format!("{BYPASS}[log]\nformat = \"json\""));
    assert_eq!(node.text("log-level"), "The log level is info.\n");
    assert_eq!(node.text("log-level debug"), "The log level is debug.\n");
    let _peers = lab.hold_calls(&node, 1);
    let id = node.first_call();
    node.text(&format!("call release {id}"));
    eventually(|| {
        let log = node.process.text();
        let mut lines = log.split_inclusive('\n').filter(|line| line.ends_with('\n')).map(parse);
        lines.any(|line| line["call"] == id).then_some(()).ok_or(format!("no line of call {id}"))
    });
}

#[test]
fn metrics_count_the_calls_and_are_those_of_the_manual() {
    let lab = Lab::new();
    let node = lab.node(&format!("{ANCHORED}[metrics]\nlisten = \"127.0.0.1:9490\""));
    let _gateway = lab.gateway();
    node.await_status("/gateways/in_service", 1);
    lab.complete_call();
    lab.refused_call("+33155550100");
    node.assert_idle();

    let page = lab.metrics("127.0.0.1:9490");
    let samples: HashMap<_, f64> = page
        .lines()
        .filter(|line| line.starts_with("msc_"))
        .map(|line| {
            line.rsplit_once(' ').map(|(name, value)| (name, value.parse().unwrap())).unwrap()
        })
        .collect();
    for (name, value) in [
        (r#"msc_call_attempts_total{trunk="west",direction="incoming"}"#, 2.0),
        (r#"msc_calls_answered_total{trunk="east",direction="outgoing"}"#, 1.0),
        (r#"msc_calls_released_total{cause="16"}"#, 1.0),
        (r#"msc_calls_released_total{cause="3"}"#, 1.0),
        ("msc_calls_transcoded_total", 0.0),
        (r#"msc_gateway_up{gateway="mgw-a"}"#, 1.0),
        ("msc_call_setup_seconds_count", 1.0),
        ("msc_calls_active", 0.0),
    ] {
        assert_eq!(samples.get(name), Some(&value), "{name} in:\n{page}");
    }
    let manual = include_str!("../../../../docs/monitoring.md");
    let always = manual.split("only where they apply").next().unwrap();
    let documented = always.lines().filter(|line| line.starts_with("| `msc_"));
    assert_has(&page, &documented.map(|row| row.split('`').nth(1).unwrap()).collect::<Vec<_>>());
}

/// An answered call, one that the callee refuses, and one with no route.
fn make_three_attempts(lab: &Lab, node: &Node<'_>) {
    lab.complete_call();
    let _busy = lab.callee(1, "--reject 17");
    assert_eq!(lab.refused_call(CALLED), 17);
    node.assert_idle();
    assert_eq!(lab.refused_call("0033155550100"), 3);
}

#[test]
fn each_attempt_has_one_record_in_json_lines() {
    let lab = Lab::new();
    let node = lab.node(BYPASS);
    make_three_attempts(&lab, &node);
    let records = node.records();
    assert!(records[0]["answered"].is_string() && records[0]["duration_ms"].as_u64() > Some(0));
    let expected = json!([
        {
            "sequence": 1, "calling": CALLING, "called": CALLED, "from_trunk": "west", "to_trunk": "east",
            "cause": 16, "released_by": "caller", "codec_in": "PCMA",
        },
        {"sequence": 2, "cause": 17, "released_by": "callee", "answered": null, "duration_ms": 0},
        {"sequence": 3, "cause": 3, "released_by": "node", "called": "+33155550100", "to_trunk": null},
    ]);
    assert_fields(&records.into(), expected);
}

#[test]
fn csv_records_are_rotated_and_each_file_has_its_header() {
    let lab = Lab::new();
    let node = lab.node(&format!("{BYPASS}[records]\nformat = \"csv\"\nrotate_size = 1"));
    make_three_attempts(&lab, &node);
    let read = |file: std::path::PathBuf| {
        assert_eq!(file.extension().unwrap(), "csv");
        let mut reader = csv::Reader::from_path(file).unwrap();
        json!(reader.deserialize().collect::<Result<Vec<HashMap<String, String>>, _>>().unwrap())
    };
    let expected = json!([
        [{"sequence": "1", "calling": CALLING, "called": CALLED, "cause": "16"}],
        [{"sequence": "2", "cause": "17", "answered": ""}],
        [{"sequence": "3", "cause": "3"}],
    ]);
    assert_fields(&node.stop().into_iter().map(read).collect(), expected);
}
