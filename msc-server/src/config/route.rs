//! One route, as `[[routes]]` or a row of a route file gives it.

use std::sync::Arc;

use isup::Cause;
use serde::{Deserialize, Serialize};

use super::{Fault, Gateway, Trunk, require, unknown_name};
use crate::number::{MAX_DIGITS, Number};

/// Congestion and network causes, which another trunk may not meet.
const RETRY_CAUSES: [u8; 6] = [34, 38, 41, 42, 44, 47];

/// A route as it is written.
#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Entry {
    pub(super) prefix: Option<Number>,
    pub(super) calling: Number,
    pub(super) eirene: Option<bool>,
    pub(super) from: Vec<String>,
    pub(super) category: Option<Category>,
    pub(super) bearer: Option<Bearer>,
    pub(super) trunks: Vec<String>,
    pub(super) hlr: bool,
    pub(super) loopback: bool,
    pub(super) priority: u16,
    pub(super) weight: Option<u16>,
    pub(super) retry_causes: Option<Vec<u8>>,
    pub(super) media: Option<MediaMode>,
    pub(super) gateway_selection: Option<Selection>,
    pub(super) gateways: Vec<String>,
    pub(super) strip: u8,
    pub(super) prepend: Number,
    pub(super) min_length: Option<u8>,
    pub(super) max_length: Option<u8>,
    pub(super) bar: Option<u8>,
    pub(super) announcement: Option<Announcement>,
    pub(super) reject_anonymous: bool,
    pub(super) emergency: bool,
}

/// A route without its prefixes, so that many of them can share it. Trunks are places in the settings.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Route {
    pub(super) eirene: Option<bool>,
    pub(crate) from: Vec<usize>,
    pub(crate) category: Option<Category>,
    pub(crate) bearer: Option<Bearer>,
    pub(crate) trunks: Vec<usize>,
    pub(crate) hlr: bool,
    pub(crate) loopback: bool,
    pub(crate) priority: u16,
    pub(crate) weight: Option<u16>,
    pub(crate) retry_causes: Vec<Cause>,
    pub(crate) media: MediaMode,
    pub(crate) selection: Selection,
    gateways: Vec<String>,
    pub(crate) strip: usize,
    pub(crate) prepend: Number,
    pub(crate) lengths: std::ops::RangeInclusive<usize>,
    pub(crate) bar: Option<Cause>,
    pub(crate) announcement: Option<Announcement>,
    pub(crate) reject_anonymous: bool,
    pub(crate) emergency: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Category {
    #[default]
    Ordinary,
    Priority,
    Operator,
    Data,
    Test,
    Payphone,
    Unknown,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Bearer {
    #[default]
    Speech,
    /// 3.1 kHz audio.
    Audio,
    /// Unrestricted digital.
    Data,
    /// A MESSAGE, and no call.
    Text,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum MediaMode {
    Anchor,
    Bypass,
}

/// TS 23.231 4.4.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Selection {
    Optimised,
    Deferred,
    Local,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(
    untagged,
    expecting = "an announcement's number, or \"busy\", \"congestion\" or \"special-information\""
)]
pub(crate) enum Announcement {
    Recorded(u32),
    Tone(Tone),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Tone {
    #[serde(skip_deserializing)]
    Ringing,
    Busy,
    Congestion,
    SpecialInformation,
}

impl Entry {
    pub(super) fn check(
        &self,
        trunks: &[Arc<Trunk>],
        gateways: &[Arc<Gateway>],
        has_hlr: bool,
    ) -> Result<Route, Fault> {
        let places = |setting: &str, names: &[String]| -> Result<Vec<usize>, Fault> {
            let unknown = |name| {
                Fault::new(
                    setting,
                    unknown_name("trunk", name, trunks.iter().map(|trunk| &trunk.name)),
                )
            };
            names
                .iter()
                .map(|name| {
                    trunks.iter().position(|trunk| trunk.name == *name).ok_or_else(|| unknown(name))
                })
                .collect()
        };
        let cause = |setting: &str, value: u8| {
            super::cause(&value.to_string()).map_err(|fault| Fault::new(setting, fault))
        };
        if let Some(name) =
            self.gateways.iter().find(|name| gateways.iter().all(|gateway| gateway.name != **name))
        {
            return Err(Fault::new(
                "gateways",
                unknown_name("gateway", name, gateways.iter().map(|gateway| &gateway.name)),
            ));
        }
        let media = self.media.unwrap_or(if gateways.is_empty() {
            MediaMode::Bypass
        } else {
            MediaMode::Anchor
        });
        let anchored = media == MediaMode::Anchor;
        let lengths = self.min_length.map_or(1, usize::from)
            ..=self.max_length.map_or(MAX_DIGITS, usize::from);
        let ends = [!self.trunks.is_empty(), self.bar.is_some(), self.hlr, self.loopback]
            .into_iter()
            .filter(|is_set| *is_set)
            .count();
        require(ends > 0, "trunks", "a route needs a trunk, `bar`, `hlr` or `loopback`")?;
        require(
            ends == 1,
            "trunks",
            "a route has only one of `trunks`, `bar`, `hlr` and `loopback`",
        )?;
        require(has_hlr || !self.hlr, "hlr", "needs the table [hlr]")?;
        require(anchored || !self.loopback, "loopback", "needs a gateway and media = \"anchor\"")?;
        require(
            !anchored || !gateways.is_empty(),
            "media",
            "`anchor` needs a gateway, and there is none",
        )?;
        require(
            anchored || self.gateway_selection.is_none(),
            "gateway_selection",
            "needs media = \"anchor\"",
        )?;
        require(anchored || self.gateways.is_empty(), "gateways", "needs media = \"anchor\"")?;
        require(self.announcement.is_none() || self.bar.is_some(), "announcement", "needs `bar`")?;
        require(
            self.announcement.is_none() || anchored,
            "announcement",
            "needs a gateway and media = \"anchor\"",
        )?;
        require(self.weight != Some(0), "weight", "must be at least 1")?;
        require(!lengths.is_empty(), "min_length", "is more than max_length")?;
        self.check_for_effect()?;
        let retry_causes = self.retry_causes.as_deref().unwrap_or(&RETRY_CAUSES);
        Ok(Route {
            eirene: self.eirene,
            hlr: self.hlr,
            loopback: self.loopback,
            from: places("from", &self.from)?,
            category: self.category,
            bearer: self.bearer,
            trunks: places("trunks", &self.trunks)?,
            priority: self.priority,
            weight: self.weight,
            retry_causes: retry_causes
                .iter()
                .map(|value| cause("retry_causes", *value))
                .collect::<Result<_, _>>()?,
            media,
            selection: self.gateway_selection.unwrap_or(Selection::Optimised),
            gateways: self.gateways.clone(),
            strip: self.strip.into(),
            prepend: self.prepend.clone(),
            lengths,
            bar: self.bar.map(|value| cause("bar", value)).transpose()?,
            announcement: self.announcement,
            reject_anonymous: self.reject_anonymous,
            emergency: self.emergency,
        })
    }

    /// Refuses the settings that this kind of route would ignore.
    fn check_for_effect(&self) -> Result<(), Fault> {
        let changes = [("strip", self.strip > 0), ("prepend", !self.prepend.as_str().is_empty())];
        let onward = [
            ("min_length", self.min_length.is_some()),
            ("max_length", self.max_length.is_some()),
            ("retry_causes", self.retry_causes.is_some()),
        ];
        let of_calls =
            [("hlr", self.hlr), ("loopback", self.loopback), ("category", self.category.is_some())];
        let anonymous = [("reject_anonymous", self.reject_anonymous)];
        let (kind, ignored) = match self.bearer {
            _ if self.bar.is_some() => ("`bar`", [&changes[..], &onward, &anonymous].concat()),
            Some(Bearer::Text) => {
                ("bearer = \"text\"", [&changes[..], &of_calls, &anonymous].concat())
            }
            _ if self.loopback => ("`loopback`", changes.into()),
            _ => return Ok(()),
        };
        ignored.into_iter().try_for_each(|(setting, is_set)| {
            require(!is_set, setting, &format!("has no effect with {kind}"))
        })
    }
}

impl Route {
    pub(crate) fn allows_gateway(&self, name: &str) -> bool {
        self.gateways.is_empty() || self.gateways.iter().any(|allowed| allowed == name)
    }

    /// Of two routes that match with the same prefixes, the greater is the better.
    pub(crate) fn specificity(&self) -> [bool; 3] {
        [!self.from.is_empty(), self.category.is_some(), self.bearer.is_some()]
    }

    /// Whether one call can match both, with nothing to choose between them.
    pub(super) fn conflicts_with(&self, other: &Self) -> bool {
        let same_trunk =
            self.from == other.from || self.from.iter().any(|trunk| other.from.contains(trunk));
        same_trunk
            && (self.category, self.bearer, self.priority)
                == (other.category, other.bearer, other.priority)
            && (self.weight.is_none() || other.weight.is_none())
    }
}
