//! Puts numbered records into the files, in batches.

use std::path::{self, Path};

use serde::Serialize;
use serde::ser::Error as _;

use super::Settings;
use super::format::Line;
use super::store::{Batch, Store};
use crate::error::{Error, OnPath};
use crate::text::write_json;

/// The most records in one write.
const MAX_BATCH: usize = 4096;

/// The form in which [`Files::append`] takes a record, which is a struct that always has the same fields.
pub fn to_json(record: &impl Serialize) -> serde_json::Result<String> {
    let mut json = Vec::with_capacity(1280);
    write_json(&mut json, record)?;
    let object = String::from_utf8(json).ok().filter(|json| json.starts_with('{'));
    object.ok_or_else(|| serde_json::Error::custom("a record must have named fields"))
}

/// The record directory. Every method waits for the disk.
pub struct Files {
    store: Store,
    next_sequence: u64,
    /// Falls to 1 when a write fails and doubles with each success, so retries are cheap and fill what space there is.
    batch_limit: usize,
    line: Line,
}

impl Files {
    /// Takes `dir` for this process, and finishes any file that a crash left in it. The next sequence number is kept
    /// beside it, in `DIR.sequence`.
    pub fn open(dir: &Path, node_name: &str) -> Result<Self, Error> {
        let (store, next_sequence) =
            Store::open(&path::absolute(dir).on_path("use", dir)?, node_name)?;
        Ok(Self { store, next_sequence, batch_limit: MAX_BATCH, line: Line::default() })
    }

    /// The number after that of the last record filed, even if a collector has taken its file.
    pub fn next_sequence(&self) -> u64 {
        self.next_sequence
    }

    /// Writes and syncs records, whose numbers must rise. After an error, [`Self::next_sequence`] tells how far it got.
    /// It also finishes a file that is due, so it should be called regularly, with or without records.
    pub fn append(
        &mut self,
        mut records: &[(u64, String)],
        settings: &Settings,
    ) -> Result<(), Error> {
        self.store.rotate_if_due(settings)?;
        while !records.is_empty() {
            let (batch, count) = self.batch(records, settings)?;
            self.store.append(&batch).inspect_err(|_| self.batch_limit = 1)?;
            self.batch_limit = MAX_BATCH.min(self.batch_limit * 2);
            self.next_sequence = batch.last_sequence + 1;
            self.store.use_up(self.next_sequence)?;
            records = &records[count..];
        }
        Ok(())
    }

    /// Finishes the open file.
    pub fn close(mut self) -> Result<(), Error> {
        self.store.close()
    }

    /// Encodes as many of the first records as go into one file together, and gives their number.
    fn batch(
        &mut self,
        records: &[(u64, String)],
        settings: &Settings,
    ) -> Result<(Batch, usize), Error> {
        let Self { line, store, .. } = self;
        let (first_sequence, json) = &records[0];
        line.fill(settings.format, *first_sequence, json);
        let room = store.make_room(&line.header, line.text.len(), settings.rotate_size)?;
        let mut batch = Batch {
            format: settings.format,
            header: line.header.clone(),
            lines: line.text.clone(),
            first_sequence: *first_sequence,
            last_sequence: *first_sequence,
        };
        let mut count = 1;
        for (sequence, json) in records.iter().take(self.batch_limit).skip(1) {
            line.fill(settings.format, *sequence, json);
            if line.header != batch.header || (batch.lines.len() + line.text.len()) as u64 > room {
                break;
            }
            batch.lines.extend_from_slice(&line.text);
            batch.last_sequence = *sequence;
            count += 1;
        }
        Ok((batch, count))
    }
}
