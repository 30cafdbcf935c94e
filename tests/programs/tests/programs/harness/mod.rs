//! A lab of programs, with a directory and loopback addresses of its own.

mod node;
mod process;
mod programs;
pub(crate) mod sipp;

use std::io::Write;
use std::net::{TcpStream, UdpSocket};
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

pub(crate) use node::Node;
pub(crate) use process::Process;

pub(crate) const BYPASS: &str = include_str!("../../../../../conf/lab/bypass.toml");
pub(crate) const ANCHORED: &str = include_str!("../../../../../conf/lab/anchored.toml");
const GATEWAY: &str = include_str!("../../../../../conf/msc-mgw.toml");
const CONTROLLER: &str = r#"["127.0.0.1:2944"]"#;

/// One more trunk for either.
pub(crate) const NORTH: &str = "[trunks.north]\nprofile = \"nc\"\ntransport = \"udp\"\n\
                                local = \"127.0.0.1:5060\"\npeers = \"127.0.0.6:5060\"\n";

pub(crate) const CALLED: &str = "+491715550100";
pub(crate) const CALLING: &str = "+49305550199";
/// Where the trunks of the lab settings have their peers, as `msc-lab` takes it.
pub(crate) const WEST: &str = "--local 127.0.0.2:5060 --peer 127.0.0.1:5060";
pub(crate) const EAST: &str = "--local 127.0.0.3:5060 --peer 127.0.0.1:5060";

/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// Tests are written for `127.0.0.x`, which a lab replaces in settings and command lines.
pub(crate) struct Lab {
    directory: TempDir,
    network: String,
    /// Keeps other labs off the network.
    _claim: UdpSocket,
    /// Holds the lab's network namespace, if it has one.
    namespace: Option<Process>,
}

impl Lab {
    pub(crate) fn new() -> Self {
        let claim = || {
            let network = format!("127.{}.{}.", rand::random_range(1..255), rand::random::<u8>());
            UdpSocket::bind(format!("{network}254:5060")).ok().map(|socket| (network, socket))
        };
        let (network, _claim) = (0..100).find_map(|_| claim()).expect("no free loopback network");
        Self { directory: TempDir::new().unwrap(), network, _claim, namespace: None }
    }

    /// A lab whose programs run in a network namespace, where they may change routes and kernel settings.
    pub(crate) fn isolated() -> Self {
        let mut lab = Self::new();
        let script = "ip link set lo up && echo ready && exec sleep 3600";
        let mut holder = lab.command("unshare", "--map-root-user --net sh -c");
        holder.arg(script);
        lab.namespace = Some(Process::start(holder).once_it_says("ready"));
        lab
    }

    pub(crate) fn localise(&self, text: &str) -> String {
        text.replace("127.0.0.", &self.network)
    }

    pub(crate) fn metrics(&self, address: &str) -> String {
        let mut stream = TcpStream::connect(self.localise(address)).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
            .write_all(b"GET /metrics HTTP/1.1\r\nHost: node\r\nConnection: close\r\n\r\n")
            .unwrap();
        std::io::read_to_string(stream).unwrap()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), self.localise(text)).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// One of our programs or an installed one, with arguments that need no quotes.
    pub(crate) fn command(&self, program: &str, arguments: &str) -> Command {
        let program = programs::find(program);
        let mut command = match &self.namespace {
            Some(holder) => {
                let mut command = Command::new("nsenter");
                command.args(["--user", "--net", "--preserve-credentials", "--target"]);
                command.arg(holder.id().to_string()).arg(program);
                command
            }
            None => Command::new(program),
        };
        command.args(self.localise(arguments).split_whitespace()).current_dir(&self.directory);
        command.env_remove("MSC_SOCKET").env_remove("JOURNAL_STREAM").env_remove("NOTIFY_SOCKET");
        command
    }

    pub(crate) fn start(&self, program: &str, arguments: &str) -> Process {
        Process::start(self.command(program, arguments))
    }

    /// A node that is serving, with its files in the directory `node`.
    pub(crate) fn node(&self, settings: &str) -> Node<'_> {
        Node::start(self, "node", settings)
    }

    /// The software gateway of the anchored settings.
    pub(crate) fn gateway(&self) -> Process {
        self.gateway_of(CONTROLLER)
    }

    /// The same with these controllers, as a TOML list.
    pub(crate) fn gateway_of(&self, controllers: &str) -> Process {
        self.write("mgw.toml", &edit(GATEWAY, CONTROLLER, controllers));
        self.start("msc-mgw", "--config mgw.toml")
    }

    /// A node on the anchored settings, and its gateway in service.
    pub(crate) fn anchored_node(&self) -> (Node<'_>, Process) {
        let (node, gateway) = (self.node(ANCHORED), self.gateway());
        node.await_status("/gateways/in_service", 1);
        (node, gateway)
    }

    /// A peer on the trunk `east` that takes so many calls, and then prints their summary.
    pub(crate) fn callee(&self, calls: u32, options: &str) -> Process {
        self.start("msc-lab", &format!("load --answer --json --calls {calls} {EAST} {options}"))
            .once_it_says("Waiting")
    }

    /// A peer on the trunk `west` that places so many calls, and then prints their summary.
    pub(crate) fn caller(&self, calls: u32, number: &str, options: &str) -> Process {
        let line =
            format!("load {number} --calling {CALLING} --json --calls {calls} {WEST} {options}");
        self.start("msc-lab", &line)
    }

    /// One short call from west to east, which must succeed.
    #[track_caller]
    pub(crate) fn complete_call(&self) {
        let callee = self.callee(1, "");
        assert_eq!(self.caller(1, CALLED, "--duration 50ms").json()["answered"], 1);
        assert_eq!(callee.json()["answered"], 1);
    }

    /// The Q.850 cause with which a call from west is refused.
    #[track_caller]
    pub(crate) fn refused_call(&self, number: &str) -> u8 {
        let summary = parse(&self.caller(1, number, "").exit(1).output);
        assert_eq!(summary["answered"], 0, "{summary}");
        cause(&summary)
    }

    /// Calls that stay up until the node clears them. Gives the caller and the callee.
    pub(crate) fn hold_calls(&self, node: &Node<'_>, calls: u32) -> [Process; 2] {
        let callee = self.callee(calls, "");
        let caller = self.caller(calls, CALLED, "--duration 1h --rate 100");
        node.await_status("/calls/connected", calls);
        [caller, callee]
    }

    /// A socket at an address such as `127.0.0.2:5060`, connected to another.
    pub(crate) fn socket(&self, local: &str, remote: &str) -> UdpSocket {
        let socket = UdpSocket::bind(self.localise(local)).unwrap();
        socket.connect(self.localise(remote)).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket
    }
}

/// The one cause with which all the calls in a summary of `msc-lab load` ended.
#[track_caller]
pub(crate) fn cause(summary: &Value) -> u8 {
    let mut causes = summary["causes"].as_object().into_iter().flatten();
    let found = causes.find(|(_, count)| **count == summary["calls"]);
    found.unwrap_or_else(|| panic!("no one cause in {summary}")).0.parse().unwrap()
}

/// Waits for the peers of calls that the node has cleared, and checks the cause that each got.
#[track_caller]
pub(crate) fn assert_cleared(peers: [Process; 2], expected: u8) {
    for peer in peers {
        assert_eq!(cause(&parse(&peer.finish().output)), expected);
    }
}

#[track_caller]
pub(crate) fn parse(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|error| panic!("{error} in:\n{text}"))
}

/// Tries until it succeeds. The error says what is still wrong.
#[track_caller]
pub(crate) fn eventually<T>(mut attempt: impl FnMut() -> Result<T, String>) -> T {
    let start = Instant::now();
    loop {
        match attempt() {
            Ok(value) => return value,
            Err(state) => assert!(start.elapsed() < PATIENCE, "{state}"),
        }
        std::thread::sleep((start.elapsed() / 10).max(Duration::from_millis(5)));
    }
}

/// The text with a part replaced, which must be there.
#[track_caller]
pub(crate) fn edit(text: &str, part: &str, replacement: &str) -> String {
    assert_has(text, &[part]);
    text.replace(part, replacement)
}

#[track_caller]
pub(crate) fn assert_has(text: &str, parts: &[&str]) {
    let missing: Vec<_> = parts.iter().filter(|part| !text.contains(*part)).collect();
    assert!(missing.is_empty(), "no {missing:?} in:\n{text}");
}

/// Checks the members that `expected` has, at any depth, and ignores the others.
#[track_caller]
pub(crate) fn assert_fields(found: &Value, expected: Value) {
    assert!(includes(found, &expected), "expected {expected}\nin {found:#}");
}

fn includes(found: &Value, expected: &Value) -> bool {
    match (found, expected) {
        (Value::Object(found), Value::Object(expected)) => expected
            .iter()
            .all(|(name, expected)| found.get(name).is_some_and(|found| includes(found, expected))),
        (Value::Array(found), Value::Array(expected)) => {
            found.len() == expected.len()
                && found.iter().zip(expected).all(|(found, expected)| includes(found, expected))
        }
        _ => found == expected,
    }
}
