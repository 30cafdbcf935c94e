//! A stand-in for the node's control socket.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

pub(crate) const CALLS: u64 = 1200;
pub(crate) const OPTIONS: &str = "OPTIONS sip:west SIP/2.0\r\nVia: SIP/2.0/UDP gmsc;branch=z9hG4bK1\r\n\
    From: <sip:gmsc>;tag=1\r\nTo: <sip:west>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n";

pub(crate) struct Node {
    pub(crate) folder: tempfile::TempDir,
    requests: Arc<Mutex<Vec<Value>>>,
}

impl Node {
    /// Serves `control.sock` in a new folder.
    pub(crate) fn start() -> Self {
        let node = Self { folder: tempfile::tempdir().unwrap(), requests: Arc::default() };
        let listener = UnixListener::bind(node.path("control.sock")).unwrap();
        let requests = Arc::clone(&node.requests);
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let requests = Arc::clone(&requests);
                std::thread::spawn(move || serve(&stream, &requests));
            }
        });
        node
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The program, in the node's folder.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mscctl"));
        command
            .args(line.split_whitespace())
            .current_dir(self.folder.path())
            .env_remove("MSC_SOCKET");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// The output of a command that succeeds.
    pub(crate) fn run(&self, line: &str) -> String {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        assert!(status.success(), "{line}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    /// The exit status and the complaint of a command that fails.
    pub(crate) fn fail(&self, line: &str) -> (i32, String) {
        let Output { status, stderr, .. } = self.command(line).output().unwrap();
        (status.code().unwrap(), String::from_utf8(stderr).unwrap())
    }

    /// Each request since the last time, as its method and parameters.
    pub(crate) fn requests(&self) -> Vec<Value> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }
}

fn serve(mut stream: &UnixStream, requests: &Mutex<Vec<Value>>) -> std::io::Result<()> {
    let mut readings = 1;
    for line in BufReader::new(stream).lines() {
        let request: Value = serde_json::from_str(&line?).unwrap();
        let (method, params) = (request["method"].as_str().unwrap(), &request["params"]);
        assert_eq!(request["jsonrpc"], "2.0");
        requests.lock().unwrap().push(json!([method, params]));
        readings += u64::from(method == "status" && request["id"] != 1);

        let mut answer = json!({"jsonrpc": "2.0", "id": request["id"]});
        match params["trunk"].as_str() {
            Some("silent") => continue,
            Some("babbling") => return stream.write_all(b"220 ready\r\n"),
            Some("nowhere") => {
                answer["error"] = json!({"code": -32001, "message": "no trunk \u{1b}[2Jnowhere"})
            }
            _ => answer["result"] = result(method, params, readings),
        }
        writeln!(stream, "{answer}")?;
        if method == "trace" && answer["error"].is_null() {
            for (index, peer) in ["west", "west", "east"].into_iter().enumerate() {
                let params = json!({
                    "time_us": 1_700_000_000_000_000 + 2000 * index, "node": "gmsc", "peer": peer, "direction": "outgoing",
                    "protocol": "sip", "transport": "udp", "local": "192.0.2.1:5060", "remote": "192.0.2.2:5060",
                    "call": null, "data": hex::encode(OPTIONS), "dropped": if index == 1 { 4 } else { 0 },
                });
                writeln!(
                    stream,
                    "{}",
                    json!({"jsonrpc": "2.0", "method": "trace.message", "params": params})
                )?;
            }
            if params["trunk"] == "closing" {
                break;
            }
        }
    }
    Ok(())
}

pub(crate) fn result(method: &str, params: &Value, readings: u64) -> Value {
    let totals = |attempts: u64| json!({"attempts": attempts, "answered": attempts / 2});
    match method {
        "status" => json!({
            "name": "gmsc", "version": "0.1.0", "uptime_s": 93_784, "state": "in-service", "alarms": 1,
            "calls": {
                "active": 3, "connected": 2, "attempts": 100 * readings, "answered": 50, "failed": 7,
                "transcoded": 1, "faults": 0,
            },
            "trunks": {"total": 2, "in_service": 1}, "gateways": {"total": 1, "in_service": 1}, "terminations": 4,
            "messages": {"received": 900, "sent": 901, "malformed": 2, "strangers": 3, "unsent": 0},
            "records": {"written": 97, "queued": 0, "lost": 0}, "checkpoints": 2,
        }),
        "trunks" => json!([
            {
                "name": "west", "profile": "nc", "transport": "sctp", "state": "in-service", "calls": 3,
                "max_calls": 1000, "incoming": totals(40 * readings), "outgoing": totals(8),
                "peers": [{"address": "192.0.2.2:5060", "state": "up"}, {"address": "192.0.2.3:5060", "state": "down"}],
            },
            {
                "name": "東京", "profile": "sip", "transport": "udp", "state": "blocked", "calls": 0,
                "max_calls": null, "incoming": totals(0), "outgoing": totals(0), "peers": [],
            },
        ]),
        "gateways" => json!([{
            "name": "mgw-a", "transport": "sctp", "encoding": "binary", "state": "in-service", "version": 2,
            "profile": "threegbicsn/4", "contexts": 2, "terminations": 4, "weight": 1, "congestion_percent": 0,
            "codecs": ["AMR", "PCMA"], "orphans_cleared": 0,
        }]),
        "associations" => json!([
            {
                "name": "trunks.west", "link": 0, "peer": 0, "endpoint": "192.0.2.2:5060", "transport": "sctp",
                "backend": "kernel", "state": "up", "local": "192.0.2.1:5060", "remote": "192.0.2.2:5060",
                "queued": 0, "reconnects": 1, "last_failure": null, "paths": [
                    {"remote": "192.0.2.2:5060", "state": "active", "primary": true, "rtt_us": 1300},
                    {"remote": "198.51.100.2:5060", "state": "inactive", "primary": false, "rtt_us": null},
                ],
            },
            {
                "name": "trunks.east", "link": 1, "peer": 0, "endpoint": "east.example:5060", "transport": "udp",
                "backend": null, "state": "resolving", "local": null, "remote": null,
                "queued": 0, "reconnects": 0, "last_failure": "no address", "paths": [],
            },
        ]),
        "alarms" => json!([{
            "source": "gateways.mgw-b", "severity": "major", "text": "lost\n\u{1b}[2J\u{9b}", "since": "2026-01-02T03:04:05Z",
        }]),
        "calls" => page(params),
        "call.show" => json!({
            "id": 7, "state": "connected", "age_s": 75, "emergency": false,
            "legs": [{"direction": "incoming", "trunk": "west"}, {"direction": "outgoing", "call_id": "a@b"}],
            "media": {"available": ["AMR", "PCMA"], "codec_reason": "both ends have it"},
        }),
        "route.test" => json!({
            "steps": ["The prefix +49 matches.", "The trunk west is blocked."], "cause": 34,
            "attempts": [{"trunk": "west", "called": "+4930", "calling": null, "media": "bypass", "available": false}],
        }),
        "block" | "drain" | "unblock" => json!({"state": "draining", "calls": 1}),
        "log.level" => json!({"level": "debug"}),
        "reload" => json!({"trunks": 2, "gateways": 1, "routes": 1000}),
        _ => json!({}),
    }
}

/// Like the node, it looks at a bounded number of calls for each page, so a page with a filter may be empty.
fn page(params: &Value) -> Value {
    let (after, limit) = (params["after"].as_u64().unwrap_or(0), params["limit"].as_u64().unwrap());
    assert!(limit <= 500);
    let last = CALLS.min(after + limit);
    let call = |id| json!({"id": id, "state": "connected", "called": "+4930555", "from_trunk": "west", "age_s": id});
    let calls: Vec<_> = (after + 1..=last)
        .filter(|id| params["state"].is_null() || *id == 1100)
        .map(call)
        .collect();
    json!({"calls": calls, "next": (last < CALLS).then_some(last)})
}
