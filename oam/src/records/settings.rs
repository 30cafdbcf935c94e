//! The settings of the record files.

use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, de};

/// How records are written.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// Whether records are written at all.
    pub enabled: bool,
    /// The format of the files.
    pub format: Format,
    /// A file is finished before it grows beyond this many octets. It holds at least one record.
    #[serde(deserialize_with = "positive")]
    pub rotate_size: u64,
    /// A file is finished this long after its first record.
    #[serde(serialize_with = "humantime_serde::serialize", deserialize_with = "positive_duration")]
    pub rotate_age: Duration,
    /// How many records may wait for the disk.
    #[serde(deserialize_with = "positive")]
    pub buffer: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            enabled: true,
            format: Format::Jsonl,
            rotate_size: 64 << 20,
            rotate_age: Duration::from_secs(5 * 60),
            buffer: 100_000,
        }
    }
}

/// The format of a record file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// A JSON object on each line.
    Jsonl,
    /// A header, and then comma-separated values on each line.
    Csv,
}

fn positive<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de> + Default + PartialEq,
{
    above_zero(T::deserialize(deserializer)?)
}

fn positive_duration<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    above_zero(humantime_serde::deserialize(deserializer)?)
}

fn above_zero<T: Default + PartialEq, E: de::Error>(value: T) -> Result<T, E> {
    if value == T::default() { Err(E::custom("must be more than 0")) } else { Ok(value) }
}
