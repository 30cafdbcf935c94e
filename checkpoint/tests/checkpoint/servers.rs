//! The ways to reach the shared store, and the `[failover]` table.

use std::process::Command;

use checkpoint::{FailoverSettings, Settings};
use serde_json::{Value, json};

use crate::redis_server::*;
use crate::support::*;

fn hands_over_a_call(settings: Value) {
    let [a, b] = Node::pair(settings);
    save(&mut a.activate(), [1], 1);
    assert_eq!(activation(&mut b.open()), (2, checkpoints([1], 1)));
}

fn await_fault(settings: Value, expected: &str) {
    let [node, _] = Node::pair(settings);
    let store = node.open();
    let fault = until(|| status(&store).store_fault.filter(|fault| fault != "not connected yet"));
    assert!(fault.contains(expected) && !store.may_speak(), "{fault}");
}

#[test]
#[ignore = "needs redis-server and openssl"]
fn tls_and_the_password_are_checked() {
    let (dir, address) = (tempfile::tempdir().unwrap(), address(6391));
    let make = format!(
        "new='openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'
         $new -subj /CN=ca -keyout ca.key -out ca.pem && $new -subj /CN=other -keyout other.key -out other.pem &&
         $new -subj /CN=store -keyout own.key -out own.pem -CA ca.pem -CAkey ca.key \
              -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:{}",
        address.ip()
    );
    let made = Command::new("sh").args(["-c", &make]).current_dir(&dir).output().unwrap();
    assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
    let file = |name| dir.path().join(name).display().to_string();
    let tls = format!(
        "port 0\ntls-port 6391\ntls-cert-file {}\ntls-key-file {}\ntls-ca-cert-file {}\nrequirepass right\n",
        file("own.pem"),
        file("own.key"),
        file("ca.pem")
    );
    let _redis = RedisServer::at(address, &tls, &[]);
    let settings = |ca, password| {
        json!({
            "servers": [format!("rediss://{address}")], "password": password,
            "tls": { "ca": file(ca), "certificate": file("own.pem"), "key": file("own.key") },
        })
    };
    hands_over_a_call(settings("ca.pem", "right"));
    await_fault(settings("ca.pem", "wrong"), "WRONGPASS");
    await_fault(settings("other.pem", "right"), "UnknownIssuer");
}

#[test]
#[ignore = "needs redis-server"]
fn the_pair_follows_sentinel_to_a_new_master() {
    let master = RedisServer::at(address(6390), "repl-diskless-sync-delay 0\n", &[]);
    let replica =
        RedisServer::at(address(6390), &format!("replicaof {} 6390\n", master.address.ip()), &[]);
    eventually(|| replica.ask::<String>("INFO replication").contains("master_link_status:up"));
    let watch = format!(
        "sentinel monitor calls {} 6390 1\nsentinel down-after-milliseconds calls 1000\n",
        master.address.ip()
    );
    let [silent, sentinel] =
        [(); 2].map(|()| RedisServer::at(address(26390), &watch, &["--sentinel"]));
    eventually(|| sentinel.ask::<Vec<redis::Value>>("SENTINEL REPLICAS calls").len() == 1);
    let settings =
        |name| json!({ "servers": [silent.url(), sentinel.url()], "sentinel_master": name });
    await_fault(settings("other"), "do not know failover.sentinel_master");

    let [a, b] = Node::pair(settings("calls"));
    let mut first = a.activate();
    let mut second = b.open();
    eventually(|| status(&first).peer.is_some());
    let ticket = save(&mut first, [1], 1);
    settle(&mut first, ticket);
    drop(master);
    let ticket = save(&mut first, [2], 1);
    settle(&mut first, ticket);
    // Sentinel closes the new master's connections, this test's too.
    let count =
        || redis::cmd("HLEN").arg("msc:{a}:calls").query(&mut redis::Client::open(replica.url())?);
    eventually(|| count() == Ok(2));
    silent.process.signal(rustix::process::Signal::STOP);
    first.close();
    assert_eq!(activation(&mut second), (2, checkpoints([1, 2], 1)));
    assert_eq!(
        activation(&mut {
            drop(second);
            a.open()
        })
        .0,
        3
    );
}

#[test]
#[ignore = "needs redis-server"]
fn a_cluster_sends_the_pair_to_its_slot() {
    let nodes = [(); 2].map(|()| {
        let address = address(6390);
        RedisServer::at(
            address,
            &format!("cluster-enabled yes\ncluster-announce-ip {}\n", address.ip()),
            &[],
        )
    });
    // Pair `a` has slot 15495.
    nodes[0].ask::<()>("CLUSTER ADDSLOTSRANGE 0 8191");
    nodes[1].ask::<()>("CLUSTER ADDSLOTSRANGE 8192 16383");
    nodes[0].ask::<()>(&format!("CLUSTER MEET {} 6390", nodes[1].address.ip()));
    eventually(|| {
        nodes.iter().all(|node| node.ask::<String>("CLUSTER INFO").contains("cluster_state:ok"))
    });
    hands_over_a_call(json!({ "servers": [nodes[0].url()], "cluster": true }));
    assert_eq!(nodes[1].calls(), [1]);
}

#[test]
fn a_wrong_setting_is_named_and_no_secret_is_shown() {
    let read = |change: Value| {
        let mut table = json!({
            "pair": "a", "secret": "hunter2 and some more", "listen": "127.0.0.1:1", "peer": "127.0.0.1:2",
            "servers": ["redis://:hunter2@127.0.0.1"], "password": "hunter2",
        });
        table.as_object_mut().unwrap().extend(change.as_object().unwrap().clone());
        serde_json::from_value::<FailoverSettings>(table).unwrap()
    };
    read(json!({})).check(&Settings::default()).unwrap();
    assert!(!format!("{:?}", read(json!({}))).contains("hunter2"));
    let cases = [
        (json!({ "pair": "a}b" }), "failover.pair: "),
        (json!({ "secret": "hunter2" }), "failover.secret: "),
        (json!({ "lease": "10ms" }), "failover.lease: "),
        (json!({ "peer": "127.0.0.1:1" }), "failover.peer: "),
        (json!({ "peer": "[::1]:2" }), "failover.peer: "),
        (json!({ "servers": [] }), "failover.servers: name at least one"),
        (json!({ "servers": ["hunter2@host:1"] }), "failover.servers: entry 1 is not a URL"),
        (
            json!({ "servers": ["redis://127.0.0.1:1", "redis://127.0.0.1:2"] }),
            "failover.servers: several need",
        ),
        (json!({ "cluster": true, "sentinel_master": "m" }), "failover.cluster: "),
        (json!({ "tls": { "ca": "Cargo.toml" } }), "failover.tls.ca: Cargo.toml is not a PEM file"),
        (json!({ "tls": { "key": "Cargo.toml" } }), "failover.tls.certificate: "),
    ];
    for (change, expected) in cases {
        let error = read(change).check(&Settings::default()).unwrap_err().to_string();
        assert!(error.starts_with(expected) && !error.contains("hunter2"), "{error}");
    }
    let off = serde_json::from_value(json!({ "enabled": false })).unwrap();
    assert_eq!(
        read(json!({})).check(&off).unwrap_err().to_string(),
        "checkpoints.enabled: failover needs checkpoints"
    );
}
