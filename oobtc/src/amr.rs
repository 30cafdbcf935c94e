//! Offer and answer for AMR and AMR-WB (RFC 4867 8.3.1).

use compact_str::CompactString;

use crate::parameters::{Parameters, join};

/// These shape the payload, so an answer echoes them or drops the payload type.
const FORMAT: [&str; 4] = ["octet-align", "crc", "robust-sorting", "interleaving"];
/// Each side states its own value.
const DECLARED: [&str; 3] = ["mode-change-capability", "mode-change-neighbor", "max-red"];

/// The modes as bits. `None` if the list is absent, and no bits if it is malformed.
fn mode_set(parameters: Parameters<'_>, highest: u8) -> Option<u16> {
    let mut modes = parameters.get("mode-set")?.split(',');
    let add = |set: u16, mode: &str| {
        Some(set | 1 << mode.trim_ascii().parse::<u8>().ok().filter(|mode| *mode <= highest)?)
    };
    Some(modes.try_fold(0, add).unwrap_or(0))
}

pub(crate) fn is_valid(parameters: Parameters<'_>, wideband: bool) -> bool {
    mode_set(parameters, if wideband { 8 } else { 7 }) != Some(0)
}

pub(crate) fn matches(one: Parameters<'_>, other: Parameters<'_>) -> bool {
    if one.0 == other.0 {
        return true;
    }
    let same_modes =
        mode_set(one, 8).zip(mode_set(other, 8)).is_none_or(|(one, other)| one == other);
    let [one, other] = [one, other].map(|it| it.pick(FORMAT).map(|value| value.unwrap_or("0")));
    same_modes && one == other
}

/// Whether a node that needs `own` may accept `offer`.
pub(crate) fn can_accept(offer: Parameters<'_>, own: Parameters<'_>) -> bool {
    own.get("mode-change-period") != Some("2") || allows_period_2(offer)
}

fn allows_period_2(offer: Parameters<'_>) -> bool {
    offer.pick(["mode-change-period", "mode-change-capability"]).contains(&Some("2"))
}

/// The answer to `offer` from a node that wants `own`. Unknown parameters are left out.
pub(crate) fn answer(offer: Parameters<'_>, own: Parameters<'_>) -> CompactString {
    let [modes, period] = own.pick(["mode-set", "mode-change-period"]);
    let chosen = [
        ("mode-set", offer.get("mode-set").or(modes)),
        ("mode-change-period", period.filter(|_| allows_period_2(offer))),
    ];
    let echoed = FORMAT.into_iter().zip(offer.pick(FORMAT));
    join(echoed.chain(chosen).chain(DECLARED.into_iter().zip(own.pick(DECLARED))))
}
