//! DTMF as tones (Q.23), and their detection (Q.24).

use super::tone::{Tone, energy, energy_at};

const ROWS: [f32; 4] = [697.0, 770.0, 852.0, 941.0];
const COLUMNS: [f32; 4] = [1209.0, 1336.0, 1477.0, 1633.0];
const KEYPAD: &[u8; 16] = b"123A456B789C*0#D";
/// In the order of the event codes (RFC 4733 3.2).
const EVENTS: &[u8; 16] = b"0123456789*#ABCD";

/// One of the sixteen DTMF keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Digit(u8);

impl Digit {
    /// From `0` to `9`, `*`, `#` or `A` to `D`.
    pub fn from_char(key: char) -> Option<Self> {
        EVENTS
            .iter()
            .position(|&event| char::from(event) == key.to_ascii_uppercase())
            .map(|code| Self(code as u8))
    }

    /// The key's label.
    pub(crate) fn to_char(self) -> char {
        EVENTS[usize::from(self.0)].into()
    }

    pub(crate) fn from_event(code: u8) -> Option<Self> {
        (usize::from(code) < EVENTS.len()).then_some(Self(code))
    }

    pub(crate) fn event(self) -> u8 {
        self.0
    }

    pub(crate) fn tone(self, level_dbm0: f32) -> Tone {
        let key =
            KEYPAD.iter().position(|&key| char::from(key) == self.to_char()).unwrap_or_default();
        Tone::steady(&[ROWS[key / COLUMNS.len()], COLUMNS[key % COLUMNS.len()]], level_dbm0)
    }
}

const RATE: u32 = 8000;
/// 12.75 ms: long enough to tell the rows apart, and any 40 ms tone or pause covers two blocks.
const BLOCK: usize = 102;
/// The energy in a block of a tone at -36 dBm0.
const MIN_ENERGY: f32 = 362.0 * 362.0 * BLOCK as f32 / 2.0;
/// The two tones may differ by 8 dB, and the measurement by 2 dB more.
const MAX_TWIST: f32 = 10.0;
/// Leaves room for tones that are 1.5% off their frequency.
const MIN_PURITY: f32 = 0.7;

/// Finds DTMF in audio at 8 kHz.
#[derive(Debug, Default)]
pub(crate) struct Detector {
    samples: Vec<i16>,
    last_block: Option<Digit>,
    pressed: Option<Digit>,
}

impl Detector {
    /// Calls `changed` with the key that is down, each time two blocks in a row show a change.
    pub(crate) fn listen(
        &mut self,
        samples: impl Iterator<Item = i16>,
        mut changed: impl FnMut(Option<Digit>),
    ) {
        self.samples.extend(samples);
        for block in self.samples.chunks_exact(BLOCK) {
            let digit = classify(block);
            if digit == self.last_block && digit != self.pressed {
                self.pressed = digit;
                changed(digit);
            }
            self.last_block = digit;
        }
        self.samples.drain(..self.samples.len() / BLOCK * BLOCK);
    }

    /// True from the first block of a tone, before it counts as a digit.
    pub(crate) fn hears_tone(&self) -> bool {
        self.last_block.or(self.pressed).is_some()
    }
}

fn classify(block: &[i16]) -> Option<Digit> {
    let total = energy(block);
    if total < MIN_ENERGY {
        return None;
    }
    let strongest = |group: [f32; 4]| {
        let energies = group.into_iter().map(|frequency| energy_at(block, frequency, RATE));
        energies.enumerate().max_by(|one, other| one.1.total_cmp(&other.1))
    };
    let ((row, low), (column, high)) = (strongest(ROWS)?, strongest(COLUMNS)?);
    let (weaker, stronger) = (low.min(high), low.max(high));
    if weaker < MIN_ENERGY || stronger > weaker * MAX_TWIST || low + high < total * MIN_PURITY {
        return None;
    }
    Digit::from_char(KEYPAD[row * COLUMNS.len() + column].into())
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use rand::{Rng, SeedableRng, rngs::StdRng};

    use super::*;

    fn detected(samples: Vec<i16>) -> String {
        let mut keys = String::new();
        Detector::default()
            .listen(samples.into_iter(), |digit| keys.extend(digit.map(Digit::to_char)));
        keys
    }

    /// Every key twice, with pauses of 40 ms.
    fn dialled(milliseconds: usize, detune: f32, levels: [f32; 2]) -> Vec<i16> {
        let mut samples = Vec::new();
        for key in (0..KEYPAD.len()).flat_map(|key| [key, key]) {
            let [low, high] = [(ROWS[key / 4], levels[0]), (COLUMNS[key % 4], levels[1])].map(
                |(frequency, level)| {
                    let mut samples = vec![0; milliseconds * 8];
                    Tone::steady(&[frequency * detune], level).render(
                        Duration::ZERO,
                        RATE,
                        &mut samples,
                    );
                    samples
                },
            );
            samples.extend(low.iter().zip(high).map(|(low, high)| low + high).chain([0; 320]));
        }
        samples
    }

    #[test]
    fn short_quiet_twisted_and_detuned_digits_are_found() {
        for (detune, levels) in [
            (1.0, [-7.0; 2]),
            (1.0, [-30.0; 2]),
            (1.0, [-10.0, -17.0]),
            (1.015, [-10.0; 2]),
            (0.985, [-10.0; 2]),
        ] {
            assert_eq!(
                detected(dialled(40, detune, levels)),
                "112233AA445566BB778899CC**00##DD",
                "{detune} {levels:?}"
            );
        }
    }

    #[test]
    fn blips_single_tones_and_noise_are_not_digits() {
        let mut random = StdRng::seed_from_u64(23);
        assert_eq!(detected(dialled(15, 1.0, [-10.0; 2])), "");
        assert_eq!(detected(dialled(100, 1.0, [-10.0, -90.0])), "");
        assert_eq!(detected(dialled(100, 1.0, [-50.0; 2])), "");
        assert_eq!(detected((0..80_000).map(|_| random.random()).collect()), "");
    }
}
