//! A pair of nodes on a real redis-server.

use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant, SystemTime};
use std::{fs, thread};

use checkpoint::{Event, Role, Store};
use rustix::process::Signal;
use serde_json::json;

use crate::redis_server::*;
use crate::support::*;

/// Two of the default leases: long enough for a takeover that should not happen.
const LONG_ENOUGH: Duration = Duration::from_secs(3);

fn pair(redis: &RedisServer) -> [Node; 2] {
    Node::pair(json!({ "servers": [redis.url()] }))
}

fn in_child(node: &Node) -> Process {
    Process::this_test("", json!([node.dir.path(), node.settings]))
}

/// In a child, the active node.
fn child_node() -> Option<Store> {
    let argument = child_argument()?;
    let mut store = open_with(Path::new(argument[0].as_str()?), &argument[1]);
    activation(&mut store);
    Some(store)
}

fn await_line() {
    std::io::stdin().read_line(&mut String::new()).unwrap();
}

fn standby(node: &Node) -> Store {
    let store = node.open();
    eventually(|| status(&store).peer == Some(Role::Active));
    await_sync(&store);
    store
}

#[test]
#[ignore = "needs redis-server"]
fn the_standby_takes_over_ten_thousand_calls() {
    if let Some(mut store) = child_node() {
        for hundred in 0..101 {
            let ticket = save(&mut store, (1..=100).map(|call| hundred * 100 + call), 1);
            settle(&mut store, ticket);
        }
        let ticket = end(&mut store, 1..=100);
        settle(&mut store, ticket);
        await_sync(&store);
        eprintln!("ready");
        return await_line();
    }
    let redis = RedisServer::start();
    let [a, b] = pair(&redis);
    let mut first = in_child(&a);
    assert_eq!(first.reports().next().unwrap(), "ready");
    let mut second = standby(&b);
    assert_eq!(
        (second.may_speak(), second.save(1, b"x".into()), status(&second).role),
        (false, None, Role::Standby)
    );
    a.await_track("1");
    b.await_track("0");

    let killed = Instant::now();
    drop(first);
    let Event::Active { generation, mut calls, last_alive } = role_event(&mut second) else {
        panic!()
    };
    println!("the takeover took {:?}", killed.elapsed());
    calls.sort_by_key(|checkpoint| checkpoint.call);
    assert!(generation == 2 && calls == checkpoints(101..=10_100, 1) && second.may_speak());
    assert!(last_alive.is_some_and(|alive| alive < SystemTime::now()));
    b.await_track("2");

    let mut first = standby(&a);
    b.await_track("1");
    let ticket = end(&mut second, 101..=10_100);
    settle(&mut second, ticket);
    second.close();
    b.await_track("0");
    assert_eq!(activation(&mut first), (3, vec![]));
    first.close();
    assert_eq!((a.records(), b.records()), (Vec::from_iter(1..=100), Vec::from_iter(101..=10_100)));
}

#[test]
#[ignore = "needs redis-server"]
fn a_paused_node_that_wakes_says_and_writes_nothing() {
    if let Some(mut store) = child_node() {
        let ticket = save(&mut store, 1..=3, 1);
        settle(&mut store, ticket);
        // These wait for their flush through the pause, so only the fencing token can stop them.
        save(&mut store, [2, 4], 9);
        end(&mut store, [1]);
        eprintln!("ready");
        await_line();
        assert!(!store.may_speak());
        end(&mut store, [3]);
        store.flush();
        assert_eq!(role_event(&mut store), Event::Standby);
        assert!(
            matches!(role_event(&mut store), Event::Orphaned { calls, .. } if calls == [checkpoint(4, 9)])
        );
        eventually(|| status(&store).peer == Some(Role::Active));
        store.close();
        return eprintln!("silent");
    }
    let redis = RedisServer::start();
    let [a, b] = pair(&redis);
    let mut first = in_child(&a);
    let mut reports = first.reports();
    assert_eq!(reports.next().unwrap(), "ready");
    let mut second = standby(&b);
    first.signal(Signal::STOP);
    assert_eq!(activation(&mut second), (2, checkpoints(1..=3, 1)));
    writeln!(first.0.stdin.as_ref().unwrap()).unwrap();
    first.signal(Signal::CONT);
    assert_eq!(Vec::from_iter(reports), ["silent"]);

    assert_eq!(redis.calls(), [1, 2, 3]);
    assert_eq!(redis.ask::<Vec<u8>>("HGET msc:{a}:calls 2"), checkpoint(2, 1).octets);
    assert!(second.may_speak());
    end(&mut second, 1..=3);
    second.close();
    assert_eq!((a.records(), b.records()), (vec![], vec![1, 2, 3]));
}

#[test]
#[ignore = "needs redis-server"]
fn a_pair_switches_through_a_store_outage_and_catches_up() {
    for loses_data in [false, true] {
        let mut redis = RedisServer::start();
        let [a, b] = pair(&redis);
        let mut first = a.activate();
        let mut second = standby(&b);
        let ticket = save(&mut first, 1..=600, 1);
        settle(&mut first, ticket);

        redis.process.signal(if loses_data { Signal::KILL } else { Signal::STOP });
        for version in [2, 3] {
            let ticket = save(&mut first, 501..=1000, version);
            settle(&mut first, ticket);
        }
        let ticket = end(&mut first, (1..=100).chain(901..=1000));
        settle(&mut first, ticket);
        thread::sleep(LONG_ENOUGH);
        assert!(
            first.may_speak()
                && status(&first).store_fault.is_some()
                && status(&first).calls_behind >= 500
        );
        assert!(!first.is_failing() && second.try_event().is_none());

        if loses_data {
            redis = RedisServer::at(redis.address, "", &[]);
        } else {
            redis.process.signal(Signal::CONT);
        }
        eventually(|| redis.calls() == Vec::from_iter(101..=900));
        await_sync(&first);
        assert!(first.may_speak() && second.try_event().is_none());
        first.close();
        assert!(
            activation(&mut second)
                == (2, [checkpoints(101..=500, 1), checkpoints(501..=900, 3)].concat())
        );
        assert_eq!(a.records(), Vec::from_iter((1..=100).chain(901..=1000)));
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_standby_that_hears_the_active_node_leaves_an_ended_lease_alone() {
    let redis = RedisServer::start();
    redis.ask::<()>("ACL SETUSER first on >pw ~* +@all");
    let [mut a, b] = pair(&redis);
    a.settings["username"] = json!("first");
    a.settings["password"] = json!("pw");
    let mut first = a.activate();
    let mut second = standby(&b);
    let ticket = save(&mut first, [1], 1);
    settle(&mut first, ticket);
    redis.ask::<()>("ACL DELUSER first");
    eventually(|| !redis.ask::<bool>("EXISTS msc:{a}:lease"));
    let ticket = save(&mut first, [2], 1);
    settle(&mut first, ticket);
    thread::sleep(LONG_ENOUGH);
    assert!(first.may_speak() && second.try_event().is_none());

    // The store never hears of the second call, so its record is left to the node that had it.
    first.close();
    assert_eq!(activation(&mut second), (2, checkpoints([1], 1)));
    redis.ask::<()>("ACL SETUSER first on >pw ~* +@all");
    let mut first = a.open();
    assert!(
        matches!(role_event(&mut first), Event::Orphaned { calls, last_alive: Some(_) } if calls == [checkpoint(2, 1)])
    );
    end(&mut first, [2]);
    end(&mut second, [1]);
    drop((first, second));
    assert_eq!((a.records(), b.records()), (vec![2], vec![1]));
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_that_reaches_neither_goes_silent_and_later_resumes() {
    let redis = RedisServer::start();
    let [mut a, _] = pair(&redis);
    a.settings["lease"] = json!("3s");
    let mut store = a.activate();
    let ticket = save(&mut store, [1, 2], 1);
    settle(&mut store, ticket);
    redis.process.signal(Signal::STOP);
    until(|| status(&store).store_fault);
    save(&mut store, [3], 1);
    end(&mut store, [1]);
    assert_eq!(role_event(&mut store), Event::Standby);
    assert!(!store.may_speak());
    a.await_track("0");
    redis.process.signal(Signal::CONT);
    assert_eq!(activation(&mut store), (2, checkpoints([2, 3], 1)));
    eventually(|| redis.calls() == [2, 3]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_record_that_reached_only_the_store_is_filed_after_the_restart() {
    let redis = RedisServer::start();
    let [a, _] = pair(&redis);
    save(&mut a.activate(), [1, 2], 1);
    // The node goes on in a copy of its directory, so the directory itself misses what follows, as in a power cut.
    let copy = tempfile::tempdir().unwrap();
    fs::copy(a.dir.path().join("checkpoints.db"), copy.path().join("checkpoints.db")).unwrap();
    let mut store = open_with(copy.path(), &a.settings);
    assert_eq!(activation(&mut store), (2, checkpoints([1, 2], 1)));
    save(&mut store, [3], 1);
    end(&mut store, [1]);
    store.close();

    assert_eq!(activation(&mut a.open()), (3, checkpoints([2, 3], 1)));
    assert_eq!(a.records(), [1]);
}

#[test]
#[ignore = "needs redis-server"]
fn pairs_share_a_store_and_keep_to_their_own_calls() {
    let redis = RedisServer::start();
    let nodes =
        ["a", "b"].map(|name| Node::pair(json!({ "servers": [redis.url()], "pair": name })));
    let stores = [0, 1].map(|index| {
        let mut store = nodes[index][0].activate();
        save(&mut store, [7], index as u8);
        store
    });
    drop(stores);
    for (index, mut store) in
        nodes.each_ref().map(|[_, second]| second.open()).into_iter().enumerate()
    {
        assert_eq!(activation(&mut store), (2, checkpoints([7], index as u8)));
    }
}
