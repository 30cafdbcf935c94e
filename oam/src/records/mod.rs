//! Numbered records in rotating files, for a collector to take away.
//!
//! The file being written is `NAME-UTCTIME-FIRSTSEQ.jsonl.open` (or `.csv.open`), and loses `.open` when it is
//! finished. Each record starts with `sequence`, which counts from 1 across files and restarts. A record that is lost
//! uses up its number, so a gap always means a loss.

mod files;
mod format;
mod recovery;
mod sequence;
mod settings;
mod store;

pub use self::files::{Files, to_json};
pub use self::settings::{Format, Settings};
pub use crate::Error;

/// How the records are doing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Health {
    /// Records on the disk, since the start.
    pub written: u64,
    /// Records on their way to a file.
    pub queued: u64,
    /// Records that will never be in a file, since the start.
    pub lost: u64,
    /// Why records cannot be written just now.
    pub fault: Option<String>,
}
