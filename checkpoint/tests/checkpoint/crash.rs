//! What takes a process of its own: `kill -9`, and a disk that really runs out. Each test runs itself again.

use std::collections::{BTreeSet, VecDeque};
use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

use checkpoint::{Event, Settings};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use serde_json::json;
use tempfile::tempdir;

use crate::support::*;

/// Answers and ends calls for ever, and reports each call whose answer would leave.
fn switch(dir: &Path) -> ! {
    let (mut store, generation, calls) = start(dir);
    // With small files, much of the time goes into finishing them, so that kills hit that too.
    store.reconfigure(
        Settings::default(),
        crate::support::with(|it: &mut oam::records::Settings| it.rotate_size = 2000),
    );
    let mut live: VecDeque<_> = calls.iter().map(|checkpoint| checkpoint.call).collect();
    let mut waiting = VecDeque::new();
    let mut call = generation << 32;
    loop {
        call += 1;
        waiting.push_back((save(&mut store, [call], 1), call));
        live.push_back(call);
        save(&mut store, [live[live.len() / 2]], 2);
        if live.len() > 40 {
            end(&mut store, live.pop_front());
        }
        store.flush();
        if let Some(Event::Durable(durable)) = store.try_event() {
            while let Some((_, call)) = waiting.pop_front_if(|(ticket, _)| *ticket <= durable) {
                eprintln!("answered {call} .");
            }
        }
        thread::sleep(Duration::from_micros(500));
    }
}

#[test]
fn every_answered_call_has_one_record_whenever_the_kills_come() {
    if let Some(dir) = child_argument() {
        switch(Path::new(dir.as_str().unwrap()));
    }
    let dir = tempdir().unwrap();
    let mut random = StdRng::seed_from_u64(1);
    let mut answered = BTreeSet::new();
    let kills = std::env::var("KILLS").map_or(12, |kills| kills.parse().unwrap());
    for round in 0..kills {
        let mut child = Process::this_test("", json!(dir.path()));
        let mut reports = child.reports().peekable();
        // Some die while they recover, some at any time, and some around their first commit.
        let (is_serving, lifetime) =
            [(false, 0..40_000), (true, 0..700_000), (true, 490_000..540_000)][round % 3].clone();
        if is_serving {
            assert!(
                reports.peek().unwrap().starts_with("answered"),
                "{:?}",
                Vec::from_iter(reports)
            );
        }
        thread::sleep(Duration::from_micros(random.random_range(lifetime)));
        child.signal(Signal::KILL);
        answered.extend(reports.filter_map(|line| {
            line.strip_prefix("answered ")?.strip_suffix(" .")?.parse::<u64>().ok()
        }));
        // A collector takes the finished files, so they cannot tell the next run how far this one got.
        fs::create_dir_all(dir.path().join("collected/cdr")).unwrap();
        fs::create_dir_all(dir.path().join("cdr")).unwrap();
        collect(dir.path());
    }
    let (mut store, _, calls) = start(dir.path());
    assert!(
        calls
            .iter()
            .all(|found| [1, 2].iter().any(|&version| *found == checkpoint(found.call, version)))
    );
    end(&mut store, calls.iter().map(|checkpoint| checkpoint.call));
    store.close();
    collect(dir.path());
    let recorded = recorded_calls(&dir.path().join("collected"));
    assert!(recorded.is_sorted_by(|one, next| one < next), "a call has two records");
    assert!(!answered.is_empty() && answered.is_subset(&recorded.into_iter().collect()));
}

fn collect(dir: &Path) {
    for file in record_files(dir).into_iter().filter(|file| file.extension().unwrap() == "jsonl") {
        fs::rename(&file, dir.join("collected/cdr").join(file.file_name().unwrap())).unwrap();
    }
}

#[test]
fn a_full_disk_is_reported_and_caught_up_with() {
    if let Some(dir) = child_argument() {
        let (mut store, ..) = start(Path::new(dir.as_str().unwrap()));
        let ticket = save(&mut store, 1..=10, 1);
        settle(&mut store, ticket);
        let room = getrlimit(Resource::Fsize);
        setrlimit(Resource::Fsize, Rlimit { current: Some(100_000), ..room }).unwrap();
        save(&mut store, 11..=200, 1);
        let ticket = end(&mut store, 1..=100);
        store.flush();
        eventually(|| store.is_failing() && store.health().records.fault.is_some());
        assert_eq!(store.try_event(), None);

        setrlimit(Resource::Fsize, room).unwrap();
        settle(&mut store, ticket);
        eventually(|| !store.is_failing() && store.health().records.fault.is_none());
        let ticket = end(&mut store, 101..=110);
        settle(&mut store, ticket);
        eprintln!("caught up");
        loop {
            thread::park();
        }
    }
    let dir = tempdir().unwrap();
    let mut child = Process::this_test("trap '' XFSZ", json!(dir.path()));
    let mut reports = child.reports();
    assert_eq!(reports.find(|line| !line.is_empty()).unwrap(), "caught up");
    drop(child);
    assert_eq!(start(dir.path()).2, checkpoints(111..=200, 1));
    assert_eq!(recorded_calls(dir.path()), Vec::from_iter(1..=110));
}

#[test]
fn every_record_that_no_disk_takes_is_in_the_log() {
    if let Some(dir) = child_argument() {
        let log = oam::log::init(&crate::support::with(|it: &mut oam::log::Settings| {
            it.format = oam::log::Format::Json
        }));
        let (mut store, ..) = start(Path::new(dir.as_str().unwrap()));
        store.reconfigure(
            Settings::default(),
            crate::support::with(|it: &mut oam::records::Settings| it.buffer = 1000),
        );
        setrlimit(Resource::Fsize, Rlimit { current: Some(0), ..getrlimit(Resource::Fsize) })
            .unwrap();
        end(&mut store, 1..=3000);
        store.close();
        return log.flush();
    }
    let dir = tempdir().unwrap();
    let mut child = Process::this_test("trap '' XFSZ", json!(dir.path()));
    let parse = |text: &str| serde_json::from_str::<serde_json::Value>(text).unwrap();
    let logged =
        child.reports().filter_map(|line| parse(parse(&line)["record"].as_str()?)["call"].as_u64());
    let mut logged = Vec::from_iter(logged);
    logged.sort_unstable();
    assert_eq!(logged, Vec::from_iter(1..=3000));
}
