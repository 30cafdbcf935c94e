//! What the node keeps: checkpoints and call records, in the order in which they must be stored.

mod record;

pub use record::Record;
pub(crate) use record::{Kind, ReleasedBy, Utc};

/// Something to store.
#[derive(Debug)]
#[non_exhaustive]
pub enum Entry {
    /// An answered call, in place of any earlier checkpoint of it.
    #[non_exhaustive]
    Checkpoint {
        /// The call's ID.
        call: u64,
        /// What [`Engine::resume`](crate::Engine::resume) takes back.
        octets: Vec<u8>,
    },
    /// The end of a checkpoint and the call's final record. Both must be stored, or neither.
    #[non_exhaustive]
    End {
        /// The call's ID.
        call: u64,
        /// Its final record.
        record: Record,
    },
    /// Any other record.
    Record(Record),
}

#[derive(Debug, Default)]
pub(crate) struct Journal {
    pub(crate) entries: Vec<Entry>,
    /// How many entries there have been, and how many of them are stored.
    pub(crate) written: u64,
    pub(crate) stored: u64,
    /// The number of the last entry that was an [`Entry::End`].
    pub(crate) last_end: u64,
    /// Which life of the node this is. Zero if it keeps no checkpoints.
    pub(crate) generation: u64,
    /// The store is failing, and the operator prefers no call to one that a restart would lose.
    pub(crate) refuses_calls: bool,
    /// Where a checkpoint is written, so that it is allocated once and at its size.
    pub(crate) scratch: Vec<u8>,
}

impl Journal {
    pub(crate) fn push(&mut self, entry: Entry) {
        self.written += 1;
        if matches!(entry, Entry::End { .. }) {
            self.last_end = self.written;
        }
        self.entries.push(entry);
    }
}

/// A checkpoint leaves out such fields, as its size counts in every step to the disk.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
