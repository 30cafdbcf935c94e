//! Measures the store's CPU time per call and the delay that it adds to an answer.
//!
//! `cargo run --release -p checkpoint --example cost -- [CALLS_PER_SECOND [MEAN_HOLD_MS [SECONDS [REDIS_URL]]]]`
//!
//! Each call is saved twice (answer and ACK) and ended with a record, after a hold that is spread evenly from half
//! to one and a half times the mean. The same loop is run without the store, and its cost is taken off.

use std::collections::{BTreeSet, VecDeque};
use std::error::Error;
use std::time::{Duration, Instant};

use checkpoint::{Event, Options, Store};
use rustix::time::{ClockId, clock_gettime};
use serde::ser::{Serialize, SerializeStruct, Serializer};
use serde_json::json;

/// As long as a call record: 36 fields in about 800 octets.
struct Record(u64);

impl Serialize for Record {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Record", 36)?;
        for _ in 0..12 {
            fields.serialize_field("call", &self.0)?;
            fields.serialize_field("started", "2026-03-01T10:15:00Z")?;
            fields.serialize_field("octets_sent_in", &None::<u64>)?;
        }
        fields.end()
    }
}

struct Load {
    rate: u64,
    hold: Duration,
    length: Duration,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let number =
        |index, default| std::env::args().nth(index).map_or(Ok(default), |text| text.parse());
    let load = Load {
        rate: number(1, 1000)?,
        hold: Duration::from_millis(number(2, 1000)?),
        length: Duration::from_secs(number(3, 10)?),
    };
    let dir = tempfile::tempdir_in(".")?;
    let mut options = Options::new(dir.path(), "cost");
    if let Some(url) = std::env::args().nth(4) {
        let settings = json!({
            "pair": format!("cost-{}", std::process::id()), "servers": [url],
            "listen": "127.0.0.1:0", "peer": "127.0.0.1:9", "secret": "no peer will ever hear this",
        });
        options.failover = Some(serde_json::from_value(settings)?);
    }
    let (idle, _) = run(None, &load).await;
    let mut store = Store::open(options)?;
    store.event().await;
    let (busy, mut delays) = run(Some(&mut store), &load).await;
    delays.sort();
    println!("CPU per call: {:.1?} (the loop alone: {idle:.1?})", busy.saturating_sub(idle));
    let delay =
        |percent: usize| delays.get(delays.len() * percent / 100).copied().unwrap_or_default();
    println!("delay of an answer: median {:.1?}, 99th percentile {:.1?}", delay(50), delay(99));
    Ok(())
}

/// Gives the process's CPU time per call once calls end as fast as they start, and the delays.
async fn run(mut store: Option<&mut Store>, load: &Load) -> (Duration, Vec<Duration>) {
    let cpu = || Duration::try_from(clock_gettime(ClockId::ProcessCPUTime)).unwrap_or_default();
    let warm_up = if store.is_some() { load.hold * 3 / 2 } else { Duration::ZERO };
    let (began, mut ticks) = (Instant::now(), tokio::time::interval(Duration::from_millis(1)));
    let (mut ends, mut waiting, mut delays) =
        (BTreeSet::new(), VecDeque::<(u64, u64, Instant)>::new(), Vec::new());
    let (mut call, mut baseline) = (0, None);
    while began.elapsed() < warm_up + load.length {
        let event = tokio::select! {
            _ = ticks.tick() => None,
            Some(event) = async { Some(store.as_mut()?.event().await) } => Some(event),
        };
        let now = Instant::now();
        if baseline.is_none() && now >= began + warm_up {
            baseline = Some((cpu(), call));
        }
        while u128::from(call) < (now - began).as_millis() * u128::from(load.rate) / 1000 {
            call += 1;
            ends.insert((now + load.hold.mul_f64(rand::random_range(0.5..1.5)), call));
            waiting.extend(
                store
                    .as_mut()
                    .and_then(|store| store.save(call, vec![1; 1500]))
                    .map(|ticket| (ticket, call, now)),
            );
        }
        let Some(store) = &mut store else { continue };
        if let Some(Event::Durable(durable)) = event {
            while let Some((_, call, since)) =
                waiting.pop_front_if(|(ticket, ..)| *ticket <= durable)
            {
                delays.push(now - since);
                store.save(call, vec![2; 1500]);
            }
        }
        while let Some((_, call)) = ends.first().copied().filter(|(end, _)| *end <= now) {
            ends.pop_first();
            store.end(call, Record(call));
        }
        store.flush();
    }
    let (cpu_before, calls_before) = baseline.unwrap_or_default();
    ((cpu() - cpu_before).div_f64((call - calls_before).max(1) as f64), delays)
}
