//! The settings of the log.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// What is logged, and how.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The least important events that are shown.
    pub level: Level,
    /// The form of a line.
    pub format: Format,
    /// How many lines each place in the program may log in a second. 0 means any number.
    pub max_lines_per_second: u32,
}

impl Settings {
    /// The defaults, with this level.
    pub fn at(level: Level) -> Self {
        Self { level, ..Self::default() }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self { level: Level::Info, format: Format::Text, max_lines_per_second: 200 }
    }
}

/// The form of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// The time, the level, the message, and then `name=value` for each field.
    Text,
    /// A flat JSON object.
    Json,
}

/// How much is logged. Each level includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    /// Something failed, and needs an operator.
    Error,
    /// Something is amiss.
    Warn,
    /// Changes of state.
    Info,
    /// Decisions, and their reasons.
    Debug,
    /// Everything.
    Trace,
}

impl Level {
    const ALL: [Self; 5] = [Self::Error, Self::Warn, Self::Info, Self::Debug, Self::Trace];

    pub(super) fn of(event: &tracing::Metadata<'_>) -> Self {
        match *event.level() {
            tracing::Level::ERROR => Self::Error,
            tracing::Level::WARN => Self::Warn,
            tracing::Level::INFO => Self::Info,
            tracing::Level::DEBUG => Self::Debug,
            _ => Self::Trace,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warn => "warn",
            Self::Info => "info",
            Self::Debug => "debug",
            Self::Trace => "trace",
        }
    }
}

impl fmt::Display for Level {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// Text that is not the name of a [`Level`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a log level: use error, warn, info, debug or trace")]
pub struct ParseLevelError(String);

impl FromStr for Level {
    type Err = ParseLevelError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let found = Self::ALL.into_iter().find(|level| level.name().eq_ignore_ascii_case(text));
        found.ok_or_else(|| ParseLevelError(text.to_owned()))
    }
}
