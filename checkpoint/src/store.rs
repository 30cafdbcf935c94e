//! The node's side of the store.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::changes::{Change, Changes, Draft, StoredCall};
use crate::failover::Failover;
use crate::local::{Local, log_lost};
use crate::mailbox::Mailbox;
use crate::shared::{Shared, spawn, wall_time};
use crate::{Error, Health, Options, Settings};

/// How many records beyond the buffer may wait for their line in the log.
const MAX_UNLOGGED: usize = 16_384;
/// How long the close waits for a disk that does not answer.
const CLOSE_PATIENCE: Duration = Duration::from_secs(20);

/// A call as it was last saved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    /// The call's number.
    pub call: u64,
    /// What was saved.
    pub octets: Vec<u8>,
}

impl From<StoredCall> for Checkpoint {
    fn from(StoredCall { call, octets, .. }: StoredCall) -> Self {
        Self { call, octets }
    }
}

/// What the store tells the node. A node starts as a standby.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// Serve, with these calls. Without failover this is the first event, and it is there at once.
    Active {
        /// Counts from 1, and grows with each start or takeover, across both nodes of a pair.
        generation: u64,
        /// The calls that have survived. Each stays saved until [`Store::end`].
        calls: Vec<Checkpoint>,
        /// When those calls were last known to be served, to within half a second.
        last_alive: Option<SystemTime>,
    },
    /// Go silent now. Forget the calls, and neither release them nor end them here: they are the next active node's.
    Standby,
    /// These calls never reached the shared store, and the other node has taken over without them.
    /// [`Store::end`] each with its final record, and send nothing. It comes only to a standby.
    Orphaned {
        /// The calls.
        calls: Vec<Checkpoint>,
        /// When this node last served them.
        last_alive: Option<SystemTime>,
    },
    /// Everything with this ticket or a lower one is safe against `kill -9`, and is in the shared store if that answers.
    Durable(u64),
}

/// Checkpoints and call records. Only [`Self::open`] and the close wait for the disk or the network.
#[derive(Debug)]
pub struct Store {
    shared: Arc<Shared>,
    mailbox: Arc<Mailbox>,
    failover: Option<Failover>,
    settings: Settings,
    records: oam::records::Settings,
    /// What has happened since the last flush.
    turn: Changes,
    /// The last ticket given out, and the last one reported as durable.
    ticket: u64,
    reported: u64,
    saved: FxHashSet<u64>,
    is_active: bool,
    lost: Option<mpsc::SyncSender<String>>,
    threads: Vec<JoinHandle<()>>,
}

impl Store {
    /// Takes the state directory for this process, and recovers what the last run left in it.
    pub fn open(options: Options) -> Result<Self, Error> {
        let Options { state_dir, node_name, checkpoints, records, failover } = options;
        if let Some(failover) = &failover {
            failover.check(&checkpoints)?;
        }
        let shared = Arc::new(Shared::default());
        shared.record_settings.lock().clone_from(&records);
        let local = Local::open(&state_dir, &node_name, failover.is_none(), &shared)?;

        // Losses have a thread of their own, since the others may be stuck on the disk.
        let (lost, losses) = mpsc::sync_channel::<String>(MAX_UNLOGGED);
        let log_losses =
            move || losses.iter().for_each(|json| log_lost(&json, "the buffer is full"));
        // From here on, a failure drops the store, which ends the threads that have started.
        let mut store = Self {
            shared: shared.clone(),
            mailbox: Arc::default(),
            failover: None,
            settings: checkpoints,
            records,
            turn: Changes::default(),
            ticket: 0,
            reported: 0,
            saved: FxHashSet::default(),
            is_active: false,
            lost: Some(lost),
            threads: vec![spawn("records-lost", log_losses)?],
        };
        let past = local.start(store.mailbox.clone(), &mut store.threads)?;
        if let Some(settings) = failover {
            let (failover, mailbox) =
                Failover::start(settings, past, shared, store.mailbox.clone(), &mut store.threads)?;
            (store.failover, store.mailbox) = (Some(failover), mailbox);
        } else {
            shared.speak_until.store(u64::MAX, SeqCst);
            shared.announce(Event::Active {
                generation: past.position.generation,
                calls: past.calls.into_iter().map(Checkpoint::from).collect(),
                last_alive: wall_time(past.alive),
            });
        }
        Ok(store)
    }

    /// Waits for the next event. It loses none if it is cancelled.
    pub async fn event(&mut self) -> Event {
        loop {
            if let Some(event) = self.try_event() {
                return event;
            }
            self.shared.wake.notified().await;
        }
    }

    /// The next event, if there is one.
    pub fn try_event(&mut self) -> Option<Event> {
        let Some(event) = self.shared.events.lock().pop_front() else {
            let durable = self.shared.durable.load(SeqCst);
            return (std::mem::replace(&mut self.reported, durable) < durable)
                .then_some(Event::Durable(durable));
        };
        match &event {
            Event::Active { calls, .. } | Event::Orphaned { calls, .. } => {
                self.saved.extend(calls.iter().map(|checkpoint| checkpoint.call));
                self.is_active = matches!(event, Event::Active { .. });
            }
            Event::Standby => {
                self.flush();
                self.saved = FxHashSet::default();
                self.is_active = false;
                self.shared.node_has_calls.store(false, SeqCst);
            }
            Event::Durable(_) => {}
        }
        Some(event)
    }

    /// Whether the node may send. Ask before each turn's sending: after a pause it says no before any event does.
    pub fn may_speak(&self) -> bool {
        self.is_active && (self.failover.is_none() || self.shared.may_speak())
    }

    /// Saves a call's state in place of any earlier one, and gives the ticket that [`Event::Durable`] will confirm.
    /// While checkpoints are off, or the node may not speak, there is nothing to wait for and it gives `None`.
    pub fn save(&mut self, call: u64, octets: Vec<u8>) -> Option<u64> {
        // A call that has a checkpoint must not be restored from an old one.
        if !self.may_speak() || !(self.settings.enabled || self.saved.contains(&call)) {
            return None;
        }
        self.turn.change(call, Change::save(octets, self.saved.insert(call)));
        Some(self.open_turn())
    }

    /// Removes a call's checkpoint, if it has one, and queues its final record: both or neither. Gives the ticket.
    pub fn end(&mut self, call: u64, record: impl Serialize + Send + 'static) -> u64 {
        let was_saved = self.saved.remove(&call);
        if was_saved && self.is_active && !self.may_speak() {
            // The term is over, so the call and its record are the next active node's.
            return self.ticket;
        }
        if was_saved {
            self.turn.change(call, Change::END);
        }
        self.queue(was_saved.then_some(call), record);
        self.open_turn()
    }

    /// Queues a record that ends no checkpoint. A record is a flat struct that always has the same fields.
    pub fn record(&mut self, record: impl Serialize + Send + 'static) {
        self.queue(None, record);
        self.open_turn();
    }

    /// Hands over what has happened since the last flush, as one transaction. It is cheap when nothing has.
    pub fn flush(&mut self) {
        if !self.turn.is_empty() {
            self.mailbox.put(&mut self.turn);
        }
    }

    /// Whether the disk is full, failing or stalled, so that a ticket may take long. This is cheap.
    pub fn is_failing(&self) -> bool {
        self.shared.journal.is_failing()
            || self.shared.database.is_failing()
            || self.has_lost_a_thread()
    }

    /// The counts so far, and the present faults.
    pub fn health(&self) -> Health {
        let shared = &self.shared;
        let ended = self.has_lost_a_thread().then(|| "a thread of the store has ended".to_owned());
        let database = ended.or_else(|| shared.database.fault());
        let mut records = oam::records::Health::default();
        records.written = shared.records_written.load(SeqCst);
        records.queued =
            shared.records_in_memory.load(SeqCst) + shared.records_in_database.load(SeqCst);
        records.lost = shared.records_lost.load(SeqCst);
        records.fault = shared.files.fault().or_else(|| database.clone());
        Health {
            fault: database.or_else(|| shared.journal.fault()),
            calls: self.saved.len() as u64,
            records,
            failover: self.failover.as_ref().map(Failover::status),
        }
    }

    /// Applies new settings. Those of failover need a restart.
    pub fn reconfigure(&mut self, checkpoints: Settings, records: oam::records::Settings) {
        self.shared.record_settings.lock().clone_from(&records);
        (self.settings, self.records) = (checkpoints, records);
    }

    /// Writes what is queued and finishes the record file, as dropping does. Calls that were not ended stay saved.
    pub fn close(self) {}

    fn open_turn(&mut self) -> u64 {
        if self.turn.is_empty() {
            self.ticket += 1;
            self.turn.ticket = self.ticket;
        }
        self.ticket
    }

    fn queue(&mut self, ends: Option<u64>, record: impl Serialize + Send + 'static) {
        if !self.records.enabled {
            return;
        }
        let to_json = move || {
            oam::records::to_json(&record).unwrap_or_else(|error| {
                tracing::error!(%error, "a record cannot be written");
                serde_json::json!({ "unreadable": error.to_string() }).to_string()
            })
        };
        if self.shared.records_in_memory.load(SeqCst) < self.records.buffer as u64 {
            self.shared.records_in_memory.fetch_add(1, SeqCst);
            return self.turn.drafts.push(Draft { ends, to_json: Box::new(to_json) });
        }
        if self.lost.as_ref().is_some_and(|lost| lost.try_send(to_json()).is_err()) {
            tracing::error!(
                limit = MAX_UNLOGGED,
                "a record is lost, and too many are waiting to be logged"
            );
        }
        self.turn.lost_records += 1;
        self.shared.records_lost.fetch_add(1, SeqCst);
    }

    fn has_lost_a_thread(&self) -> bool {
        self.threads.iter().any(JoinHandle::is_finished)
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.flush();
        self.mailbox.close();
        self.lost = None;
        self.failover = None;
        let limit = Instant::now() + CLOSE_PATIENCE;
        while !self.threads.iter().all(JoinHandle::is_finished) {
            if Instant::now() >= limit {
                return tracing::error!(
                    "the disk does not answer: the next start finishes the store's work"
                );
            }
            thread::sleep(Duration::from_millis(1));
        }
    }
}
