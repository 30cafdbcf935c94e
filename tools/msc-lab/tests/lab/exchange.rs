//! `msc-lab call` and `msc-lab load`, through msc-server.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::calls::NUMBER;
use crate::program::{Finished, assert_has, hosts, run, start, words};

/// A transit exchange between two Nc trunks.
pub(crate) struct Exchange {
    _node: msc_server::Handle,
    folder: TempDir,
    /// The link options for the caller and the callee.
    links: [String; 2],
}

impl Exchange {
    /// Reads the settings as `msc-server --check` does, with `more` at their end.
    pub(crate) fn start(transport: &str, more: &str) -> Self {
        let ([own, _], peers, folder) = (hosts(), hosts(), tempfile::tempdir().unwrap());
        let [state, socket, file] =
            ["state", "socket", "msc.toml"].map(|name| folder.path().join(name));
        let mut settings = format!(
            "node = {{ name = 'test', country_code = '49', max_queue_delay = '0s', state_dir = {state:?}, control_socket = {socket:?} }}
            metrics.enabled = false
            routes = [{{ prefix = '+49', trunks = ['east'] }}]\n"
        );
        let carrier = match transport {
            "sctp-udp" => "transport = 'sctp'\nsctp.backend = 'udp'".to_owned(),
            _ => format!("transport = '{transport}'"),
        };
        for (name, peer) in ["west", "east"].into_iter().zip(&peers) {
            let ends = format!("local = '{own}:5060'\npeers = ['{peer}:5060']");
            settings += &format!("[trunks.{name}]\nprofile = 'nc'\n{carrier}\n{ends}\n");
        }
        std::fs::write(&file, settings + more).unwrap();
        let settings =
            msc_server::Settings::load(file).unwrap_or_else(|error| panic!("{error}\n{more}"));
        let links = peers
            .map(|peer| format!("--transport {transport} --local {peer}:5060 --peer {own}:5060"));
        Self { _node: msc_server::spawn(settings).unwrap(), folder, links }
    }

    /// Runs a command on both trunks, and gives what the caller and the callee left.
    pub(crate) fn converse(
        &self,
        command: &str,
        caller: &str,
        callee: &str,
    ) -> (Finished, Finished) {
        let [west, east] = &self.links;
        let callee = start(&words(&format!("{command} --answer {east} {callee}")));
        self.wait_for("trunks", "/1/state", json!("in-service"));
        let caller = run(&words(&format!("{command} {NUMBER} {west} {caller}")));
        (caller, callee.finish())
    }

    pub(crate) fn wait_for_gateway(&self) {
        self.wait_for("status", "/gateways/in_service", json!(1));
    }

    pub(crate) fn has_gateway(&self) -> bool {
        let mut control = mscctl::Client::connect(self.folder.path().join("socket")).unwrap();
        control.call("status", json!({})).unwrap()["gateways"]["in_service"] == 1
    }

    pub(crate) fn wait_until_idle(&self) {
        self.wait_for("status", "/calls/active", json!(0));
    }

    #[track_caller]
    fn wait_for(&self, method: &str, pointer: &str, value: Value) {
        let mut control = mscctl::Client::connect(self.folder.path().join("socket")).unwrap();
        let deadline = Instant::now() + Duration::from_secs(40);
        loop {
            let result = control.call(method, json!({})).unwrap();
            if result.pointer(pointer) == Some(&value) {
                return;
            }
            assert!(Instant::now() < deadline, "{pointer} is not {value} in {result}");
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}

#[test]
fn a_call_passes_with_its_audio() {
    for transport in ["udp", "sctp-udp"] {
        let exchange = Exchange::start(transport, "");
        let (caller, callee) = exchange.converse(
            "call",
            "--calling +49305550199 --tone 440 --expect-tone 700 --duration 1s",
            "--tone 700 --expect-tone 440",
        );
        assert_has(&caller.text(), &["[ACM]", "[ANM]", "[RLC]"]);
        assert_has(&callee.text(), &["INVITE [IAM]", "from +49305550199", "by the peer, cause 16"]);
        exchange.wait_until_idle();
    }
}

#[test]
fn load_agrees_with_the_exchange() {
    for transport in ["udp", "sctp-udp"] {
        let exchange = Exchange::start(transport, "");
        let (caller, callee) = exchange.converse(
            "load --calls 100 --json --time-limit 1m",
            "--rate 100 --duration 100ms",
            "",
        );
        for summary in [caller.json(), callee.json()] {
            assert_eq!(summary["causes"], json!({"16": 100}), "{transport}");
        }
        exchange.wait_until_idle();
        exchange.wait_for("status", "/calls/answered", json!(100));
    }
}
