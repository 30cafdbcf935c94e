//! The built program, against our own links and against Erlang's megaco stack.

use std::io::{BufRead, BufReader};
use std::net::IpAddr;
use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use links::{Event, LinkId, LinkSpec, Links, Protocol, SctpBackend, Transport};
use rustix::process::{Pid, Signal, kill_process};

use crate::support::{PATIENCE, acceptance, decode, loopback, summary};

const PROGRAM: &str = env!("CARGO_BIN_EXE_msc-mgw");

/// A child that does not outlive a failing test.
struct Running(Child);

impl Running {
    fn terminate(&self) {
        kill_process(Pid::from_child(&self.0), Signal::TERM).unwrap();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.kill().and(self.0.wait()).unwrap();
    }
}

fn write_settings(directory: &Path, own: IpAddr, controller: IpAddr, more: &str) -> PathBuf {
    let path = directory.join("mgw.toml");
    let text = format!(
        "[media]\naddress = '{own}'\n[controllers.one]\nlocal = '{own}:2944'\npeers = '{controller}:2944'\n{more}"
    );
    std::fs::write(&path, text).unwrap();
    path
}

#[test]
fn check_names_a_missing_announcement() {
    let directory = tempfile::tempdir().unwrap();
    let check = |more| {
        let settings = write_settings(directory.path(), loopback(), loopback(), more);
        Command::new(PROGRAM)
            .arg("--check")
            .arg("--config")
            .arg(settings)
            .current_dir(&directory)
            .output()
            .unwrap()
    };
    assert!(check("transport = 'udp'").status.success());
    let output = check("transport = 'udp'\n[announcements]\n3 = 'gone.wav'");
    assert!(!output.status.success());
    assert!(
        String::from_utf8_lossy(&output.stderr)
            .contains("mgw.toml: announcements.3: gone.wav cannot be read")
    );
}

#[test]
fn the_manual_page_and_completions_need_no_settings() {
    for artifact in ["man", "bash", "zsh", "fish"] {
        let output = Command::new(PROGRAM).args(["--generate", artifact]).output().unwrap();
        assert!(output.status.success(), "{artifact}");
        assert!(String::from_utf8_lossy(&output.stdout).contains("bench"), "{artifact}");
    }
}

#[test]
fn the_bench_measures_a_relay() {
    let output =
        Command::new(PROGRAM).args(["bench", "--calls", "2", "--duration", "1s"]).output().unwrap();
    let table = String::from_utf8_lossy(&output.stdout);
    assert!(
        table.lines().any(|line| line.starts_with("relay G.711") && line.contains("100.0%")),
        "{table}"
    );
}

/// Plays the controller until the gateway has sent a request, which it accepts.
async fn next_request(links: &mut Links) -> String {
    loop {
        let mut requests = Vec::new();
        let mut handler = |event: Event<'_>| {
            if let Event::Message { flow, bytes } = event
                && let [h248::Transaction::Request(request)] = decode(bytes).transactions()
            {
                requests.push((flow, request.clone()));
            }
        };
        tokio::time::timeout(
            PATIENCE,
            std::future::poll_fn(|context| links.poll(context, &mut handler)),
        )
        .await
        .unwrap();
        if let Some((flow, request)) = requests.pop() {
            links.send(flow, format!("!/1 mgc {}", acceptance(&request)).as_bytes()).unwrap();
            links.flush();
            return summary(&request);
        }
    }
}

/// Starts the program, restarts its controller if that breaks a connection, and stops the program.
async fn lives_through_a_controllers_restart(
    transport: Transport,
    backend: SctpBackend,
    settings: &str,
) {
    let (directory, own, controller) = (tempfile::tempdir().unwrap(), loopback(), loopback());
    let [local, peer] =
        [controller, own].map(|address| vec![std::net::SocketAddr::new(address, 2944).into()]);
    let mut spec = LinkSpec::new("mgw".to_owned(), Protocol::H248, transport, local, peer);
    spec.sctp.backend = backend;
    let mut links = Links::new();
    links.configure(vec![(LinkId(0), spec.clone())]).unwrap();

    let manager_path = directory.path().join("notify");
    let manager = UnixDatagram::bind(&manager_path).unwrap();
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    let settings = write_settings(directory.path(), own, controller, settings);
    let mut gateway = Running(
        Command::new(PROGRAM)
            .arg("-c")
            .arg(settings)
            .env("NOTIFY_SOCKET", manager_path)
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
    );
    let mut state = [0; 7];
    manager.recv(&mut state).unwrap();
    assert_eq!((&state, next_request(&mut links).await.as_str()), (b"READY=1", "Restart 901"));
    if transport != Transport::Udp {
        links.shutdown().await;
        links.configure(vec![(LinkId(0), spec)]).unwrap();
        assert_eq!(next_request(&mut links).await, "Disconnected 900");
    }
    gateway.terminate();
    while next_request(&mut links).await != "Forced 905" {}
    links.shutdown().await;
    assert!(gateway.0.wait().unwrap().success());
}

#[tokio::test]
async fn it_registers_and_says_goodbye_on_each_transport() {
    lives_through_a_controllers_restart(Transport::Udp, SctpBackend::Udp, "transport = 'udp'")
        .await;
    lives_through_a_controllers_restart(Transport::Tcp, SctpBackend::Udp, "transport = 'tcp'")
        .await;
    lives_through_a_controllers_restart(
        Transport::Sctp,
        SctpBackend::Udp,
        "transport = 'sctp'\nsctp.backend = 'udp'",
    )
    .await;
}

#[tokio::test]
#[ignore = "needs the kernel's SCTP"]
async fn kernel_sctp_carries_the_registration() {
    lives_through_a_controllers_restart(Transport::Sctp, SctpBackend::Kernel, "transport = 'sctp'")
        .await;
}

fn erlang_drives_a_call(encoding: &str, transport: &str, version: &str) {
    let (directory, own, controller) = (tempfile::tempdir().unwrap(), loopback(), loopback());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/mgw/controller.escript");
    let arguments = [script, encoding, transport, version, &controller.to_string()];
    let mut erlang =
        Running(Command::new("escript").args(arguments).stdout(Stdio::piped()).spawn().unwrap());
    let mut lines = BufReader::new(erlang.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut expect = |expected: &str| {
        let line = lines.next().unwrap_or_default();
        assert!(
            line == expected,
            "{arguments:?}: {line}\n{}",
            lines.by_ref().collect::<Vec<_>>().join("\n")
        );
    };
    expect("listening");
    let settings = write_settings(
        directory.path(),
        own,
        controller,
        &format!("transport = '{transport}'\nencoding = '{encoding}'"),
    );
    let gateway = Running(
        Command::new(PROGRAM)
            .arg("-c")
            .arg(settings)
            .args(["--log-level", "warn"])
            .spawn()
            .unwrap(),
    );
    expect("released");
    gateway.terminate();
    expect("forced");
}

#[test]
#[ignore = "needs erlang-megaco"]
fn erlang_drives_a_call_in_text() {
    for (transport, version) in [("udp", "1"), ("udp", "2"), ("tcp", "3")] {
        erlang_drives_a_call("text", transport, version);
    }
}

#[test]
#[ignore = "needs erlang-megaco"]
fn erlang_drives_a_call_in_binary() {
    for (transport, version) in [("udp", "1"), ("tcp", "2"), ("udp", "3")] {
        erlang_drives_a_call("binary", transport, version);
    }
}
