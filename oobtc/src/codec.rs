//! What a payload type stands for, and when two of them need no transcoder between them.

use std::fmt;

use compact_str::CompactString;
use sip_i::Text;
use sip_i::sdp::RtpMap;

use crate::parameters::Parameters;
use crate::{amr, evs};

/// An RTP payload format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Encoding {
    /// G.711 A-law.
    Pcma,
    /// G.711 µ-law.
    Pcmu,
    /// Narrowband AMR (RFC 4867).
    Amr,
    /// Wideband AMR (RFC 4867).
    AmrWb,
    /// Enhanced Voice Services (TS 26.445).
    Evs,
    /// GSM full rate.
    GsmFr,
    /// GSM enhanced full rate.
    GsmEfr,
    /// GSM half rate (RFC 5993).
    GsmHr,
    /// G.722.
    G722,
    /// G.729.
    G729,
    /// An unrestricted 64 kbit/s channel (RFC 4040).
    Clearmode,
    /// DTMF (RFC 4733).
    TelephoneEvent,
    /// Comfort noise (RFC 3389).
    ComfortNoise,
    /// Any other, which can pass only where media is bypassed.
    Other,
}

/// Each encoding's name in SDP, its clock rate and its static payload type.
pub(crate) const ENCODINGS: [(Encoding, &str, u32, Option<u8>); 13] = [
    (Encoding::Pcma, "PCMA", 8000, Some(8)),
    (Encoding::Pcmu, "PCMU", 8000, Some(0)),
    (Encoding::Amr, "AMR", 8000, None),
    (Encoding::AmrWb, "AMR-WB", 16000, None),
    (Encoding::Evs, "EVS", 16000, None),
    (Encoding::GsmFr, "GSM", 8000, Some(3)),
    (Encoding::GsmEfr, "GSM-EFR", 8000, None),
    (Encoding::GsmHr, "GSM-HR-08", 8000, None),
    (Encoding::G722, "G722", 8000, Some(9)),
    (Encoding::G729, "G729", 8000, Some(18)),
    (Encoding::Clearmode, "CLEARMODE", 8000, None),
    (Encoding::TelephoneEvent, "telephone-event", 8000, None),
    (Encoding::ComfortNoise, "CN", 8000, Some(13)),
];

/// The lowest payload type that needs an `a=rtpmap` (RFC 3551 clause 3).
pub(crate) const FIRST_DYNAMIC: u8 = 96;

impl Encoding {
    pub(crate) fn from_name(name: &str) -> Self {
        ENCODINGS
            .iter()
            .find(|entry| entry.1.eq_ignore_ascii_case(name))
            .map_or(Self::Other, |entry| entry.0)
    }

    /// Whether it goes beside a speech codec (TS 29.231 6.1.2).
    pub(crate) fn is_auxiliary(self) -> bool {
        matches!(self, Self::TelephoneEvent | Self::ComfortNoise)
    }

    /// Whether it is G.711, in either law.
    pub fn is_pcm(self) -> bool {
        matches!(self, Self::Pcma | Self::Pcmu)
    }
}

/// One payload type of a media line.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Codec {
    /// The format.
    pub encoding: Encoding,
    /// The number in this list.
    pub payload_type: u8,
    /// The number that the peer wants to receive. It differs only if an answer renumbered the codec.
    pub peer_payload_type: u8,
    pub(crate) clock_rate: u32,
    channels: u8,
    name: CompactString,
    pub(crate) parameters: CompactString,
}

impl Codec {
    /// A codec at its usual clock rate. A dynamic one still needs a free number.
    pub(crate) fn new(encoding: Encoding, parameters: &str) -> Self {
        let entry = ENCODINGS.iter().find(|entry| entry.0 == encoding);
        let (_, name, clock_rate, fixed) =
            entry.copied().unwrap_or((encoding, "unknown", 8000, None));
        let payload_type = fixed.unwrap_or(FIRST_DYNAMIC);
        Self {
            encoding,
            payload_type,
            peer_payload_type: payload_type,
            clock_rate,
            channels: 1,
            name: name.into(),
            parameters: parameters.into(),
        }
    }

    /// Gives `None` for a payload type that is defined against its own rules.
    pub(crate) fn read((payload_type, map, fmtp): (u8, RtpMap<'_>, Option<&str>)) -> Option<Self> {
        let codec = Self {
            encoding: Encoding::from_name(map.encoding),
            payload_type,
            peer_payload_type: payload_type,
            clock_rate: map.clock_rate,
            channels: map.channels,
            name: map.encoding.into(),
            parameters: fmtp.unwrap_or_default().into(),
        };
        let valid = match codec.encoding {
            Encoding::Amr => codec.clock_rate == 8000 && amr::is_valid(codec.fmtp(), false),
            Encoding::AmrWb => codec.clock_rate == 16000 && amr::is_valid(codec.fmtp(), true),
            Encoding::Evs => codec.clock_rate == 16000 && evs::is_valid(codec.fmtp()),
            _ => true,
        };
        valid.then_some(codec)
    }

    /// The name, as the standards spell it.
    pub fn name(&self) -> &str {
        ENCODINGS.iter().find(|entry| entry.0 == self.encoding).map_or(&self.name, |entry| entry.1)
    }

    /// The value of its `a=rtpmap`, under the given number.
    pub fn rtpmap(&self, payload_type: u8) -> impl Text {
        let map =
            RtpMap { encoding: self.name(), clock_rate: self.clock_rate, channels: self.channels };
        (payload_type, ' ', map)
    }

    /// The value of its `a=fmtp`, under the given number, if it has parameters.
    pub fn format_parameters(&self, payload_type: u8) -> Option<impl Text> {
        (!self.parameters.is_empty()).then_some((payload_type, ' ', &self.parameters))
    }

    /// Whether packets can pass between the two with no transcoder.
    pub fn matches(&self, other: &Self) -> bool {
        (self.encoding, self.clock_rate, self.channels)
            == (other.encoding, other.clock_rate, other.channels)
            && match self.encoding {
                Encoding::Amr | Encoding::AmrWb => amr::matches(self.fmtp(), other.fmtp()),
                Encoding::Evs => evs::matches(self.fmtp(), other.fmtp()),
                Encoding::Other => self.name.eq_ignore_ascii_case(&other.name),
                _ => true,
            }
    }

    pub(crate) fn is_mono(&self) -> bool {
        self.channels == 1
    }

    /// This offered codec as it stands in the answer of a node that wants `own`.
    pub(crate) fn answered(&self, own: &Self) -> Self {
        let parameters = match self.encoding {
            Encoding::Amr | Encoding::AmrWb => amr::answer(self.fmtp(), own.fmtp()),
            Encoding::Evs => evs::answer(self.fmtp(), own.fmtp()),
            _ if own.parameters.is_empty() => self.parameters.clone(),
            _ => own.parameters.clone(),
        };
        Self { parameters, name: self.name.clone(), ..*self }
    }

    pub(crate) fn renumber(&mut self, payload_type: u8) {
        (self.payload_type, self.peer_payload_type) = (payload_type, payload_type);
    }

    pub(crate) fn fmtp(&self) -> Parameters<'_> {
        Parameters(&self.parameters)
    }
}

impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())?;
        self.fmtp().get("mode-set").map_or(Ok(()), |modes| write!(f, " (modes {modes})"))
    }
}
