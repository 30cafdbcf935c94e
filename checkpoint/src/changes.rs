//! The batch that travels from thread to thread.

use std::collections::hash_map::Entry;
use std::sync::mpsc;

use rustc_hash::FxHashMap;

const KEPT_CAPACITY: usize = 512;

/// How far a node's history has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Position {
    /// Counts the node's batches, across runs.
    pub(crate) serial: u64,
    pub(crate) generation: u64,
    /// The number of the next record.
    pub(crate) next_sequence: u64,
}

impl Position {
    /// Makes `changes` the next batch, and numbers its records.
    pub(crate) fn stamp(&mut self, changes: &mut Changes) {
        self.serial += 1;
        for change in changes.calls.values_mut().filter(|change| change.is_first) {
            change.born = self.serial;
        }
        for record in &mut changes.records {
            record.sequence = self.next_sequence;
            self.next_sequence += 1;
        }
        // A gap in the numbers always shows a loss.
        self.next_sequence += std::mem::take(&mut changes.lost_records);
        changes.position = *self;
    }
}

/// What has happened since the last batch. Only a call's latest state is kept, so a thread that is stuck holds up
/// no more than the calls in progress, those it had already been told of, and the records.
#[derive(Debug, Default)]
pub(crate) struct Changes {
    pub(crate) calls: FxHashMap<u64, Change>,
    pub(crate) records: Vec<Record>,
    /// The node's records, which follow those. The thread that takes them makes their JSON, to spare the node's.
    pub(crate) drafts: Vec<Draft>,
    pub(crate) lost_records: u64,
    /// What the node is told once this is safe.
    pub(crate) ticket: u64,
    /// All zeros until the batch is stamped.
    pub(crate) position: Position,
    pub(crate) fetches: Vec<Fetch>,
}

#[derive(Debug)]
pub(crate) struct Change {
    /// `None` if the call has ended.
    pub(crate) octets: Option<Vec<u8>>,
    /// No earlier batch has had the call.
    pub(crate) is_first: bool,
    /// The serial of the batch that had it first, if that is this one.
    pub(crate) born: u64,
}

impl Change {
    pub(crate) const END: Self = Self { octets: None, is_first: false, born: 0 };

    pub(crate) fn save(octets: Vec<u8>, is_first: bool) -> Self {
        Self { octets: Some(octets), is_first, born: 0 }
    }
}

#[derive(Debug)]
pub(crate) struct Record {
    pub(crate) sequence: u64,
    /// The call whose final record this is.
    pub(crate) ends: Option<u64>,
    pub(crate) json: String,
}

pub(crate) struct Draft {
    pub(crate) ends: Option<u64>,
    pub(crate) to_json: Box<dyn FnOnce() -> String + Send>,
}

impl std::fmt::Debug for Draft {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Draft").field("ends", &self.ends).finish_non_exhaustive()
    }
}

/// Asks the database for calls, as they stand after the batch that carries the question.
#[derive(Debug)]
pub(crate) struct Fetch {
    pub(crate) calls: Vec<u64>,
    pub(crate) reply: mpsc::Sender<Fetched>,
}

/// The calls that have not ended, or why they cannot be read.
pub(crate) type Fetched = Result<Vec<StoredCall>, String>;

#[derive(Debug)]
pub(crate) struct StoredCall {
    pub(crate) call: u64,
    pub(crate) born: u64,
    pub(crate) octets: Vec<u8>,
}

impl Changes {
    pub(crate) fn is_empty(&self) -> bool {
        self.ticket == 0 && self.position.serial == 0 && self.fetches.is_empty()
    }

    pub(crate) fn change(&mut self, call: u64, change: Change) {
        match self.calls.entry(call) {
            Entry::Vacant(entry) => _ = entry.insert(change),
            Entry::Occupied(entry) if entry.get().is_first && change.octets.is_none() => {
                _ = entry.remove()
            }
            Entry::Occupied(mut entry) => entry.get_mut().octets = change.octets,
        }
    }

    pub(crate) fn finish_drafts(&mut self) {
        let finish = |Draft { ends, to_json }| Record { sequence: 0, ends, json: to_json() };
        self.records.extend(self.drafts.drain(..).map(finish));
    }

    /// Adds what came after, and leaves `later` empty, with its memory for the next use.
    pub(crate) fn append(&mut self, later: &mut Self) {
        later.calls.drain().for_each(|(call, change)| self.change(call, change));
        self.records.append(&mut later.records);
        self.drafts.append(&mut later.drafts);
        // Emptying a table takes time by its size, so one burst must not leave it large.
        later.calls.shrink_to(KEPT_CAPACITY);
        later.records.shrink_to(KEPT_CAPACITY);
        later.drafts.shrink_to(KEPT_CAPACITY);
        self.fetches.append(&mut later.fetches);
        self.lost_records += std::mem::take(&mut later.lost_records);
        self.ticket = self.ticket.max(std::mem::take(&mut later.ticket));
        let position = std::mem::take(&mut later.position);
        if position.serial > 0 {
            self.position = position;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stuck_batch_does_not_grow_with_calls_that_come_and_go() {
        let mut stuck = Changes::default();
        for call in 0..1000 {
            for change in [Change::save(vec![1], true), Change::save(vec![2], false), Change::END] {
                let mut batch = Changes::default();
                batch.change(call, change);
                stuck.append(&mut batch);
            }
        }
        assert!(stuck.calls.is_empty());
    }

    #[test]
    fn the_end_of_a_call_from_an_earlier_batch_is_kept() {
        let mut batch = Changes::default();
        batch.change(1, Change::save(vec![2], false));
        batch.change(1, Change::END);
        assert_eq!(batch.calls[&1].octets, None);
    }
}
