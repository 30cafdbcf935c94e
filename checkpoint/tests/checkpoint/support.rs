//! What the tests share.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use checkpoint::{Checkpoint, Error, Event, Options, Store};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

const CHILD_ARGUMENT: &str = "CHECKPOINT_TEST_CHILD";

#[track_caller]
pub(crate) fn until<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let limit = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(outcome) = attempt() {
            return outcome;
        }
        assert!(Instant::now() < limit, "it did not happen within a minute");
        thread::sleep(Duration::from_millis(2));
    }
}

#[track_caller]
pub(crate) fn eventually(mut holds: impl FnMut() -> bool) {
    until(|| holds().then_some(()));
}

/// A child that another test is starting holds a closed store's locks until its exec, hence the retry.
pub(crate) fn try_open(options: &Options) -> Result<Store, Error> {
    until(|| match Store::open(options.clone()) {
        Err(Error::InUse(_) | Error::Records(oam::Error::InUse(_))) => None,
        outcome => Some(outcome),
    })
}

/// Opens a node that is on its own, and gives its generation and calls.
pub(crate) fn start(dir: &Path) -> (Store, u64, Vec<Checkpoint>) {
    let mut store = try_open(&Options::new(dir, "gmsc")).unwrap();
    let (generation, calls) = activation(&mut store);
    (store, generation, calls)
}

/// The next event that is not a confirmation.
#[track_caller]
pub(crate) fn role_event(store: &mut Store) -> Event {
    until(|| store.try_event().filter(|event| !matches!(event, Event::Durable(_))))
}

#[track_caller]
pub(crate) fn activation(store: &mut Store) -> (u64, Vec<Checkpoint>) {
    match role_event(store) {
        Event::Active { generation, mut calls, .. } => {
            calls.sort_by_key(|checkpoint| checkpoint.call);
            (generation, calls)
        }
        other => panic!("{other:?}"),
    }
}

/// Flushes, and waits for the ticket. The role must not change meanwhile.
#[track_caller]
pub(crate) fn settle(store: &mut Store, ticket: u64) {
    store.flush();
    eventually(|| match store.try_event() {
        Some(Event::Durable(durable)) => durable >= ticket,
        None => false,
        Some(other) => panic!("{other:?}"),
    });
}

pub(crate) fn checkpoint(call: u64, version: u8) -> Checkpoint {
    let mut octets = vec![version; 1500];
    octets[1..9].copy_from_slice(&call.to_le_bytes());
    Checkpoint { call, octets }
}

pub(crate) fn checkpoints(calls: impl IntoIterator<Item = u64>, version: u8) -> Vec<Checkpoint> {
    calls.into_iter().map(|call| checkpoint(call, version)).collect()
}

/// Gives the ticket.
pub(crate) fn save(store: &mut Store, calls: impl IntoIterator<Item = u64>, version: u8) -> u64 {
    calls
        .into_iter()
        .filter_map(|call| store.save(call, checkpoint(call, version).octets))
        .max()
        .unwrap()
}

/// Gives the ticket.
pub(crate) fn end(store: &mut Store, calls: impl IntoIterator<Item = u64>) -> u64 {
    calls.into_iter().map(|call| store.end(call, json!({ "call": call }))).max().unwrap_or_default()
}

pub(crate) fn record_files(dir: &Path) -> Vec<PathBuf> {
    let mut files: Vec<_> =
        fs::read_dir(dir.join("cdr")).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files
}

/// One field of each record in the files.
pub(crate) fn filed(dir: &Path, field: &str) -> Vec<u64> {
    let text: String =
        record_files(dir).iter().map(|file| fs::read_to_string(file).unwrap()).collect();
    text.lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap()[field].as_u64().unwrap())
        .collect()
}

/// The calls that have a record, in order of their numbers. The records' own numbers must have no gap.
#[track_caller]
pub(crate) fn recorded_calls(dir: &Path) -> Vec<u64> {
    let mut calls = filed(dir, "call");
    assert_eq!(filed(dir, "sequence"), Vec::from_iter(1..=calls.len() as u64));
    calls.sort_unstable();
    calls
}

/// In a test that [`Process::this_test`] started, what it was given.
pub(crate) fn child_argument() -> Option<Value> {
    env::var(CHILD_ARGUMENT).ok().map(|text| serde_json::from_str(&text).unwrap())
}

/// A child that is killed when this is dropped.
pub(crate) struct Process(pub(crate) Child);

impl Process {
    /// Runs the calling test again, after the shell commands in `prelude`. It reports on its standard error.
    pub(crate) fn this_test(prelude: &str, argument: Value) -> Self {
        let mut command = Command::new("sh");
        command.args([
            "-c",
            &format!("{prelude}\nexec \"$0\" --include-ignored --nocapture --exact \"$1\""),
        ]);
        command.arg(env::current_exe().unwrap()).arg(thread::current().name().unwrap());
        command.env(CHILD_ARGUMENT, argument.to_string());
        Self(
            command
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        )
    }

    pub(crate) fn reports(&mut self) -> impl Iterator<Item = String> + use<> {
        use std::io::BufRead;
        std::io::BufReader::new(self.0.stderr.take().unwrap()).lines().map(Result::unwrap)
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Changes a default, as a struct that may grow has no literal.
pub(crate) fn with<T: Default>(change: impl FnOnce(&mut T)) -> T {
    let mut value = T::default();
    change(&mut value);
    value
}
