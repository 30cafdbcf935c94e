//! Calls that outlive the node's process.

use std::collections::BTreeSet;

use serde_json::json;

use crate::harness::sipp::*;
use crate::harness::*;

#[test]
#[ignore = "needs SIPp"]
fn a_thousand_calls_survive_sigkill() {
    const CALLS: u64 = 1000;
    let lab = Lab::new();
    let node = lab.node(BYPASS);
    let peers = long_sipp_calls(&lab, CALLS, 200);
    node.await_status("/checkpoints", CALLS);
    let node = node.crash();
    assert_eq!(node.json("status")["calls"]["connected"], CALLS);
    assert_all_complete(&lab, peers, CALLS);
    node.assert_idle();

    let records = node.records();
    let calls: BTreeSet<_> = records.iter().map(|record| record["call"].as_u64()).collect();
    assert_eq!([records.len() as u64, calls.len() as u64, tally(&records, 16)], [CALLS; 3]);
    assert!(records.iter().all(|record| record["released_by"] == "caller"));
}

#[test]
fn an_upgrade_keeps_the_calls_and_leaves_a_partial_record_of_each() {
    let lab = Lab::new();
    let (node, _gateway) = lab.anchored_node();
    let peers = lab.hold_calls(&node, 2);
    assert_fields(&node.records().into(), json!([{"kind": "partial"}, {"kind": "partial"}]));

    let node = Node::resume(&lab, "node");
    node.await_status("/gateways/in_service", 1);
    assert_fields(&node.json("gateways"), json!([{"contexts": 2, "orphans_cleared": 0}]));
    node.text("drain node --timeout 1s");
    assert_cleared(peers, 41);
    node.assert_idle();
    let last = json!({"kind": "final", "gateway": "mgw-a"});
    assert_fields(&node.records().into(), json!([{}, {}, last, last]));
}

#[test]
fn a_damaged_database_stops_the_start_and_is_left_as_it_is() {
    let lab = Lab::new();
    lab.node(BYPASS).stop();
    let damage = "This is no database. ".repeat(500);
    lab.write("node/state/checkpoints.db", &damage);
    lab.write("again.toml", &edit(&lab.read("node/node.toml"), "\"state\"", "\"node/state\""));
    assert_has(&lab.start("msc-server", "--config again.toml").exit(1).errors, &["checkpoints.db"]);
    assert_eq!(lab.read("node/state/checkpoints.db"), damage);
}

#[test]
fn while_the_disk_is_full_calls_go_on_unless_the_operator_chose_to_refuse_them() {
    for refuses in [false, true] {
        let lab = Lab::new();
        let node = lab.node(&format!("{BYPASS}\n[checkpoints]\nrefuse_calls_on_fault = {refuses}"));
        let limit_files = |size: &str| {
            let limit = format!("--pid {} --fsize={size}:", node.process.id());
            let status = std::process::Command::new("prlimit").args(limit.split(' ')).status();
            assert!(status.unwrap().success());
        };
        limit_files("0");
        lab.complete_call();
        eventually(|| {
            let alarms = node.json("alarms").to_string();
            alarms.contains("checkpoints").then_some(()).ok_or(alarms)
        });
        if refuses {
            assert_eq!(lab.refused_call(CALLED), 41);
        } else {
            lab.complete_call();
        }
        limit_files("unlimited");
        node.await_status("/alarms", 0);
        lab.complete_call();
        assert_eq!(node.records().len(), 3);
    }
}
