//! A node's disk: what it has stored outlives a crash, and what still waits does not.

use std::collections::BTreeMap;
use std::time::{Duration, Instant, SystemTime};

use msc_server::{Engine, Entry};
use serde_json::Value;

/// A store that commits the engine's journal in groups.
#[derive(Default)]
pub struct Store {
    /// The checkpoints, by call.
    pub checkpoints: BTreeMap<u64, Vec<u8>>,
    /// The call records of all the node's lives.
    pub records: Vec<Value>,
    /// How long the first entry of a group waits for the commit.
    pub delay: Duration,
    /// Nothing is committed.
    pub is_stalled: bool,
    /// A fault for the checks to find.
    pub flaw: Option<Flaw>,
    pub(crate) generation: u64,
    pub(crate) last_alive: Option<SystemTime>,
    waiting: Vec<Entry>,
    commit_at: Option<Instant>,
    committed: u64,
}

/// What a faulty [`Store`] does wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// It loses the next end of a call, with its record.
    LosesAnEnd,
    /// It ends the next checkpoint, and loses the record.
    LosesARecord,
    /// It files the next final record twice.
    DoublesARecord,
    /// It confirms checkpoints that it has not kept.
    KeepsNoCheckpoint,
}

impl Store {
    /// Whether entries wait for their commit.
    fn is_behind(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.commit_at.filter(|_| !self.is_stalled)
    }

    /// Takes the engine's journal, and commits the group if its time has come.
    pub(crate) fn write(&mut self, engine: &mut Engine, now: Instant) {
        self.waiting.extend(engine.take_journal());
        if self.is_behind()
            && *self.commit_at.get_or_insert(now + self.delay) <= now
            && !self.is_stalled
        {
            self.commit_at = None;
            for entry in std::mem::take(&mut self.waiting) {
                self.commit(entry);
            }
            engine.stored(self.committed);
        }
    }

    fn commit(&mut self, entry: Entry) {
        self.committed += 1;
        let json = |record| serde_json::to_value(record).expect("a record is JSON");
        match entry {
            Entry::Checkpoint { .. } if self.flaw == Some(Flaw::KeepsNoCheckpoint) => {}
            Entry::Checkpoint { call, octets, .. } => drop(self.checkpoints.insert(call, octets)),
            Entry::End { call, record, .. } => {
                match self.flaw.take_if(|flaw| *flaw != Flaw::KeepsNoCheckpoint) {
                    Some(Flaw::LosesAnEnd) => return,
                    Some(Flaw::LosesARecord) => {}
                    Some(_) => self.records.extend(std::iter::repeat_n(json(record), 2)),
                    None => self.records.push(json(record)),
                }
                self.checkpoints.remove(&call);
            }
            Entry::Record(record) => self.records.push(json(record)),
            other => panic!("the simulated store cannot keep {other:?}"),
        }
    }

    /// The process has died.
    pub(crate) fn close(&mut self, wall: SystemTime) {
        self.waiting.clear();
        (self.commit_at, self.committed, self.last_alive) = (None, 0, Some(wall));
    }
}
