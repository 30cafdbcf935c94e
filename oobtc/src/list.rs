//! The codec list of a media line (TS 23.153 9.7.2, TS 29.231 6.1).

use compact_str::ToCompactString;
use sip_i::sdp::Media;

use crate::codec::FIRST_DYNAMIC;
use crate::{Codec, Encoding};

const INDICATOR: &str = "3gOoBTC";

/// The payload types of one media line.
///
/// In an offer the speech codecs run from fewest transcoders to most. Once agreed, the first is the Selected
/// Codec and the rest are the Available Codec List.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CodecList {
    /// The speech codecs, or CLEARMODE.
    pub speech: Vec<Codec>,
    /// DTMF events and comfort noise.
    pub auxiliary: Vec<Codec>,
    /// Whether the line has the OoBTC indicator.
    pub oobtc: bool,
}

impl CodecList {
    /// Reads a media line, leaving out payload types that it does not define properly.
    pub fn read(media: &Media) -> Self {
        let mut list = Self { oobtc: Self::has_indicator(media), ..Self::default() };
        for codec in media.rtp_formats().filter_map(Codec::read) {
            if list.iter().all(|listed| listed.payload_type != codec.payload_type) {
                if codec.encoding.is_auxiliary() { &mut list.auxiliary } else { &mut list.speech }
                    .push(codec);
            }
        }
        list
    }

    /// Whether a media line has `a=3gOoBTC`. A value after it is ignored (TS 29.231 6.1.1).
    pub fn has_indicator(media: &Media) -> bool {
        media.attributes.has(INDICATOR)
    }

    /// Puts the list into a media line that has no payload types yet.
    pub fn write(&self, media: &mut Media) {
        media.formats.reserve(self.speech.len() + self.auxiliary.len());
        for codec in self.iter() {
            media.formats.push(codec.payload_type.to_compact_string());
            media.attributes.push("rtpmap", codec.rtpmap(codec.payload_type));
            if let Some(parameters) = codec.format_parameters(codec.payload_type) {
                media.attributes.push("fmtp", &parameters);
            }
        }
        if self.oobtc {
            media.attributes.push_flag(INDICATOR);
        }
    }

    /// Cuts down and reorders the media line that this list was read from, and leaves its other attributes.
    pub fn restrict(&self, media: &mut Media) {
        let formats: Vec<_> =
            self.iter().map(|codec| codec.payload_type.to_compact_string()).collect();
        media.attributes.retain(|name, value| match name {
            "rtpmap" | "fmtp" => value
                .split_whitespace()
                .next()
                .is_some_and(|number| formats.iter().any(|format| format == number)),
            _ => self.oobtc || !name.eq_ignore_ascii_case(INDICATOR),
        });
        media.formats = formats;
        if self.oobtc && !Self::has_indicator(media) {
            media.attributes.push_flag(INDICATOR);
        }
    }

    /// The speech codecs and then the auxiliary types.
    pub fn iter(&self) -> impl Iterator<Item = &Codec> {
        self.speech.iter().chain(&self.auxiliary)
    }

    /// The first speech codec.
    pub fn selected(&self) -> Option<&Codec> {
        self.speech.first()
    }

    /// The speech codec that needs no transcoder towards `codec`.
    pub fn find(&self, codec: &Codec) -> Option<&Codec> {
        self.speech.iter().find(|listed| listed.matches(codec))
    }

    /// Moves the match for `codec` to the front, and says whether there was one.
    pub fn prefer(&mut self, codec: &Codec) -> bool {
        let place = self.speech.iter().position(|listed| listed.matches(codec));
        place.inspect(|&place| self.speech[..=place].rotate_right(1)).is_some()
    }

    /// Whether this is an unrestricted digital call, which OoBTC does not apply to (TS 23.153 9.3.0).
    pub fn is_data(&self) -> bool {
        self.selected().is_some_and(|codec| codec.encoding == Encoding::Clearmode)
    }

    /// The same for a media line, which it reads only if that names CLEARMODE.
    pub fn starts_with_data(media: &Media) -> bool {
        let names_it = |rtpmap: &str| {
            let name = rtpmap.split([' ', '\t', '/']).filter(|word| !word.is_empty()).nth(1);
            name.is_some_and(|name| name.eq_ignore_ascii_case("CLEARMODE"))
        };
        media.attributes.all("rtpmap").any(names_it) && Self::read(media).is_data()
    }

    /// Whether DTMF travels as RFC 4733 events.
    pub fn has_events(&self) -> bool {
        self.auxiliary.iter().any(|codec| codec.encoding == Encoding::TelephoneEvent)
    }

    /// The Selected Codec with the auxiliary types that go with it: all that a gateway must reserve.
    pub fn in_use(&self) -> Self {
        let mut list = Self {
            speech: self.selected().cloned().into_iter().collect(),
            auxiliary: self.auxiliary.clone(),
            oobtc: self.oobtc,
        };
        list.trim_auxiliary();
        list
    }

    /// What a peer is shown of an agreed list: only OoBTC has a way to state available codecs.
    pub fn as_stated(&self) -> Self {
        if self.oobtc { self.clone() } else { self.in_use() }
    }

    /// Keeps the auxiliary types whose clock runs with a speech codec's (RFC 4733 2.1). Many exchanges
    /// offer events at 8 kHz whatever the codec, so events are kept if there are no better ones.
    pub(crate) fn trim_auxiliary(&mut self) {
        let is_event = |codec: &Codec| codec.encoding == Encoding::TelephoneEvent;
        let has_events_for = |speech: &Codec| {
            self.auxiliary
                .iter()
                .any(|codec| is_event(codec) && codec.clock_rate == speech.clock_rate)
        };
        let spare = self
            .auxiliary
            .iter()
            .find(|codec| is_event(codec))
            .filter(|_| !self.speech.iter().all(has_events_for));
        let spare = spare.map(|codec| codec.payload_type);
        self.auxiliary.retain(|codec| {
            spare == Some(codec.payload_type)
                || self.speech.iter().any(|speech| speech.clock_rate == codec.clock_rate)
        });
    }
}

/// The dynamic payload types that a session has used. One keeps its meaning to the end (RFC 3264 8.3.2).
#[derive(Clone, Copy, Debug, Default)]
pub struct Numbering {
    used: u32,
}

impl Numbering {
    /// Marks the numbers in a list as used.
    pub fn note(&mut self, list: &CodecList) {
        self.used |= list
            .iter()
            .fold(0, |used, codec| used | bit(codec.payload_type) | bit(codec.peer_payload_type));
    }

    /// Numbers a new offer. Codecs of the `current` list keep their numbers, and the others keep theirs if free.
    pub fn assign(&mut self, offer: &mut CodecList, current: Option<&CodecList>) {
        let mut in_offer = 0;
        let mut unnumbered = Vec::new();
        for codec in offer
            .speech
            .iter_mut()
            .chain(&mut offer.auxiliary)
            .filter(|codec| codec.payload_type >= FIRST_DYNAMIC)
        {
            let known = current.and_then(|list| {
                list.iter()
                    .find(|known| known.matches(codec) && bit(known.payload_type) & in_offer == 0)
            });
            match known {
                Some(known) => codec.renumber(known.payload_type),
                None if (self.used | in_offer) & bit(codec.payload_type) == 0 => {
                    codec.renumber(codec.payload_type)
                }
                None => {
                    unnumbered.push(codec);
                    continue;
                }
            }
            in_offer |= bit(codec.payload_type);
        }
        for codec in unnumbered {
            // A session that has used all 32 numbers has to take one again.
            let taken =
                Some(self.used | in_offer).filter(|taken| *taken != u32::MAX).unwrap_or(in_offer);
            codec.renumber(FIRST_DYNAMIC + taken.trailing_ones() as u8);
            in_offer |= bit(codec.payload_type);
        }
        offer.speech.retain(|codec| codec.payload_type < 128);
        offer.auxiliary.retain(|codec| codec.payload_type < 128);
        self.used |= in_offer;
    }
}

fn bit(payload_type: u8) -> u32 {
    payload_type
        .checked_sub(FIRST_DYNAMIC)
        .and_then(|place| 1u32.checked_shl(place.into()))
        .unwrap_or(0)
}
