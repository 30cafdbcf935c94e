//! A node on its own, within one process.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::time::{Duration, SystemTime};

use checkpoint::{Event, Options, Settings, Store};
use rusqlite::Connection;
use serde_json::json;
use tempfile::tempdir;

use crate::support::*;

#[tokio::test]
async fn calls_come_back_as_they_were_last_saved() {
    let dir = tempdir().unwrap();
    let (mut store, generation, calls) = start(dir.path());
    assert_eq!((generation, calls, store.may_speak()), (1, vec![], true));
    let before = SystemTime::now() - Duration::from_millis(1);
    let ticket = save(&mut store, [1, 2, 3, u64::MAX], 1);
    store.flush();
    assert_eq!(store.event().await, Event::Durable(ticket));
    save(&mut store, [2], 2);
    end(&mut store, [3]);
    store.record(json!({ "call": 9 }));
    assert_eq!(store.health().calls, 3);
    store.close();
    assert_eq!(filed(dir.path(), "call"), [3, 9]);

    let mut store = try_open(&Options::new(dir.path(), "gmsc")).unwrap();
    let Event::Active { generation, mut calls, last_alive } = store.event().await else { panic!() };
    calls.sort_by_key(|checkpoint| checkpoint.call);
    assert_eq!(
        (generation, calls),
        (2, vec![checkpoint(1, 1), checkpoint(2, 2), checkpoint(u64::MAX, 1)])
    );
    assert!(last_alive >= Some(before));
    end(&mut store, [1, 2, u64::MAX]);
    store.close();
    assert_eq!(start(dir.path()).2, []);
    assert_eq!(recorded_calls(dir.path()), [1, 2, 3, 9, u64::MAX]);
}

#[test]
fn checkpoints_and_records_can_be_turned_off() {
    let dir = tempdir().unwrap();
    let (mut store, ..) = start(dir.path());
    save(&mut store, [1, 2], 1);
    let off: Settings = serde_json::from_value(json!({ "enabled": false })).unwrap();
    store.reconfigure(off.clone(), oam::records::Settings::default());
    assert_eq!(store.save(3, b"new".into()), None);
    end(&mut store, [3]);
    save(&mut store, [2], 2);
    store.reconfigure(
        off,
        crate::support::with(|it: &mut oam::records::Settings| it.enabled = false),
    );
    end(&mut store, [1]);
    store.close();
    assert_eq!(start(dir.path()).2, [checkpoint(2, 2)]);
    assert_eq!(recorded_calls(dir.path()), [3]);
}

#[test]
fn a_second_process_is_refused() {
    let dir = tempdir().unwrap();
    let _first = start(dir.path());
    let error = Store::open(Options::new(dir.path(), "other")).unwrap_err();
    assert_eq!(
        error.to_string(),
        format!("node.state_dir: {} is in use by another process", dir.path().display())
    );
}

fn sql(dir: &Path, statements: &str) -> Connection {
    let connection = Connection::open(dir.join("checkpoints.db")).unwrap();
    connection.busy_timeout(Duration::from_secs(60)).unwrap();
    connection.execute_batch(statements).unwrap();
    connection
}

#[test]
fn a_damaged_or_newer_database_is_named_and_left_alone() {
    fn edit(dir: &Path, change: fn(&mut Vec<u8>)) {
        let mut content = fs::read(dir.join("checkpoints.db")).unwrap();
        change(&mut content);
        fs::write(dir.join("checkpoints.db"), content).unwrap();
    }
    type Damage = fn(&Path);
    let cases: [(Damage, &str); 8] = [
        (
            |dir| drop(sql(dir, "PRAGMA user_version = 2")),
            "has format 2, which only a newer release reads",
        ),
        (
            |dir| drop(sql(dir, "PRAGMA application_id = 0")),
            "is damaged (it is not a checkpoint database)",
        ),
        (|dir| drop(sql(dir, "DROP TABLE calls")), "is damaged"),
        (|dir| drop(sql(dir, "DELETE FROM node")), "is damaged"),
        (|dir| drop(sql(dir, "UPDATE node SET serial = -1")), "is damaged"),
        (
            |dir| edit(dir, |content| content[..100].fill(b'x')),
            "is damaged (file is not a database)",
        ),
        (|dir| edit(dir, |content| content[20_480..40_960].fill(0xff)), "is damaged"),
        (|dir| edit(dir, |content| content.truncate(30_000)), "is damaged"),
    ];
    let contents = |dir: &Path| {
        let names =
            ["checkpoints.db", "checkpoints.journal-0", "checkpoints.journal-1", "cdr.sequence"];
        BTreeMap::from(names.map(|name| (name, fs::read(dir.join(name)).unwrap())))
    };
    for (damage, expected) in cases {
        let dir = tempdir().unwrap();
        save(&mut start(dir.path()).0, 1..50, 1);
        damage(dir.path());
        let before = contents(dir.path());
        let error = try_open(&Options::new(dir.path(), "gmsc")).unwrap_err().to_string();
        assert!(error.contains(&format!("checkpoints.db {expected}")), "{error}");
        assert!(before == contents(dir.path()), "{expected}");
    }
}

#[test]
fn a_node_whose_database_was_moved_away_starts_afresh_and_numbers_on() {
    let dir = tempdir().unwrap();
    let (mut store, ..) = start(dir.path());
    save(&mut store, [1, 2], 1);
    end(&mut store, [1]);
    store.close();
    fs::remove_file(dir.path().join("checkpoints.db")).unwrap();
    let (mut store, _, calls) = start(dir.path());
    assert_eq!(calls, []);
    end(&mut store, [3]);
    store.close();
    assert_eq!(recorded_calls(dir.path()), [1, 3]);
}

#[test]
fn records_wait_in_the_database_while_their_directory_fails() {
    let dir = tempdir().unwrap();
    let (mut store, ..) = start(dir.path());
    fs::remove_dir(dir.path().join("cdr")).unwrap();
    fs::write(dir.path().join("cdr"), "in the way").unwrap();
    end(&mut store, 1..=10);
    store.flush();
    assert!(until(|| store.health().records.fault).contains("cdr: Not a directory"));
    assert_eq!(store.health().records.queued, 10);
    store.close();
    fs::remove_file(dir.path().join("cdr")).unwrap();
    let (store, ..) = start(dir.path());
    eventually(|| {
        store.health().records
            == crate::support::with(|it: &mut oam::records::Health| it.written = 10)
    });
    assert_eq!(recorded_calls(dir.path()), Vec::from_iter(1..=10));
}

#[test]
fn a_blocked_database_loses_only_the_records_beyond_the_buffer() {
    let dir = tempdir().unwrap();
    let (mut store, ..) = start(dir.path());
    store.reconfigure(
        Settings::default(),
        crate::support::with(|it: &mut oam::records::Settings| it.buffer = 10),
    );
    let blocker = sql(dir.path(), "BEGIN IMMEDIATE");
    save(&mut store, 1..=20, 1);
    let ticket = end(&mut store, 1..=13);
    settle(&mut store, ticket);
    until(|| store.health().fault.filter(|fault| fault.contains("database is locked")));
    let records = store.health().records;
    assert_eq!((store.is_failing(), records.queued, records.lost), (true, 10, 3));

    drop(blocker);
    eventually(|| !store.is_failing() && store.health().records.written == 10);
    end(&mut store, [14]);
    store.close();
    assert_eq!(filed(dir.path(), "sequence"), [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 14]);
    assert_eq!(start(dir.path()).2, checkpoints(15..=20, 1));
}
