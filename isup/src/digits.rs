//! Address signals.

use std::fmt;
use std::str::FromStr;

use compact_str::CompactString;
use serde::{Deserialize, Deserializer, Serialize};

const SIGNALS: &[u8; 16] = b"0123456789ABCDEF";
const END_OF_PULSING: char = 'F';

/// Address signals, written `0`-`9` and `A`-`E`, with `F` for end of pulsing (ST).
///
/// Parsing accepts either case. Up to 24 signals need no allocation.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(transparent)]
pub struct Digits(CompactString);

/// A character that is not an address signal.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{character:?} at offset {offset} is not an address signal (0-9, A-F)")]
pub struct InvalidDigit {
    character: char,
    offset: usize,
}

impl Digits {
    /// Every signal, end of pulsing included.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The number of signals, end of pulsing included.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there is no signal at all.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether the last signal is end of pulsing.
    pub fn has_end_of_pulsing(&self) -> bool {
        self.0.ends_with(END_OF_PULSING)
    }

    /// The signals before end of pulsing.
    #[must_use]
    pub fn without_end_of_pulsing(&self) -> Self {
        Self(self.0.trim_end_matches(END_OF_PULSING).into())
    }

    /// The signals, closed by end of pulsing if they were not.
    #[must_use]
    pub fn with_end_of_pulsing(mut self) -> Self {
        if !self.has_end_of_pulsing() {
            self.0.push(END_OF_PULSING);
        }
        self
    }

    /// Reads `count` signals, two to an octet with the first in the low half.
    pub(crate) fn unpack(octets: &[u8], count: usize) -> Self {
        let mut text = CompactString::default();
        // Text is slow to take characters one by one.
        for octets in octets.chunks(16) {
            let mut signals = [0; 32];
            for (pair, octet) in signals.chunks_exact_mut(2).zip(octets) {
                pair[0] = SIGNALS[usize::from(octet & 0x0f)];
                pair[1] = SIGNALS[usize::from(octet >> 4)];
            }
            let length = (octets.len() * 2).min(count - text.len());
            text.push_str(str::from_utf8(&signals[..length]).unwrap_or_default());
        }
        Self(text)
    }

    /// The octets for the signals, with `filler` after an odd number of them.
    pub(crate) fn pack(&self, filler: u8) -> impl Iterator<Item = u8> {
        let code = |signal: &u8| match signal {
            b'0'..=b'9' => signal - b'0',
            _ => signal - b'A' + 10,
        };
        let pairs = self.0.as_bytes().chunks(2);
        pairs.map(move |pair| code(&pair[0]) | pair.get(1).map_or(filler, code) << 4)
    }
}

impl FromStr for Digits {
    type Err = InvalidDigit;

    fn from_str(text: &str) -> Result<Self, InvalidDigit> {
        let stray = text.char_indices().find(|(_, character)| !character.is_ascii_hexdigit());
        if let Some((offset, character)) = stray {
            return Err(InvalidDigit { character, offset });
        }
        let mut signals = CompactString::new(text);
        signals.make_ascii_uppercase();
        Ok(Self(signals))
    }
}

impl fmt::Display for Digits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl PartialEq<&str> for Digits {
    fn eq(&self, other: &&str) -> bool {
        self.as_str() == *other
    }
}

impl<'de> Deserialize<'de> for Digits {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        CompactString::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
