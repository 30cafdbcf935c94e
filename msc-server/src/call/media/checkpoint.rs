//! A connected call's media as plain data.

use oobtc::CodecList;
use serde::{Deserialize, Serialize};
use sip_i::{Text, sdp};

use super::anchor::SavedAnchor;
use super::{Anchor, Bypass, Exchange, Legs, Media, Nature, Role};
use crate::store::is_default;

pub(super) const RESTORED: &str = "it was chosen before the node's restart";

#[derive(Serialize, Deserialize)]
pub(in crate::call) struct SavedMedia {
    #[serde(default, skip_serializing_if = "is_default")]
    nature: Nature,
    /// What each side has agreed. A bypassed call has its one Selected Codec.
    codecs: Vec<SavedCodecs>,
    #[serde(skip_serializing_if = "Option::is_none")]
    anchor: Option<SavedAnchor>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedCodecs {
    oobtc: bool,
    /// For each, the values of `a=rtpmap` and `a=fmtp`, and the payload type that the peer takes it with.
    list: Vec<(String, Option<String>, u8)>,
}

impl SavedCodecs {
    fn new<'a>(codecs: impl Iterator<Item = &'a oobtc::Codec>, oobtc: bool) -> Self {
        Self {
            oobtc,
            list: codecs
                .map(|codec| {
                    (
                        codec.rtpmap(codec.payload_type).to_text(),
                        codec.format_parameters(codec.payload_type).map(|fmtp| fmtp.to_text()),
                        codec.peer_payload_type,
                    )
                })
                .collect(),
        }
    }

    fn read(&self) -> CodecList {
        let mut audio = sdp::Media::new("audio", 9, "RTP/AVP");
        for (rtpmap, fmtp, _) in &self.list {
            audio.formats.extend(rtpmap.split(' ').next().map(Into::into));
            audio.attributes.push("rtpmap", rtpmap);
            fmtp.iter().for_each(|fmtp| audio.attributes.push("fmtp", fmtp));
        }
        let mut codecs = CodecList::read(&audio);
        codecs.oobtc = self.oobtc;
        for codec in codecs.speech.iter_mut().chain(&mut codecs.auxiliary) {
            let place = audio.payload_types().position(|number| number == codec.payload_type);
            codec.peer_payload_type = place
                .and_then(|place| self.list.get(place))
                .map_or(codec.payload_type, |saved| saved.2);
        }
        codecs
    }
}

impl SavedMedia {
    pub(in crate::call) fn gateway(&self) -> Option<&str> {
        self.anchor.as_ref().map(|anchor| anchor.gateway.as_str())
    }

    pub(in crate::call) fn codec(&self, role: Role) -> Option<oobtc::Codec> {
        self.codecs
            .get(role as usize)
            .or(self.codecs.first().filter(|_| self.anchor.is_none()))?
            .read()
            .selected()
            .cloned()
    }
}

impl Media {
    pub(in crate::call) fn save(&self, exchange: &Exchange) -> SavedMedia {
        match self {
            Self::Bypass(bypass) => SavedMedia {
                nature: bypass.nature,
                codecs: vec![SavedCodecs::new(bypass.selected.iter(), false)],
                anchor: None,
            },
            Self::Anchored(anchor) => {
                let codecs = anchor
                    .agreed()
                    .map(|agreed| SavedCodecs::new(agreed.iter(), agreed.oobtc))
                    .collect();
                SavedMedia { nature: anchor.nature, codecs, anchor: anchor.save(exchange) }
            }
        }
    }

    /// Gives `None` if the gateway has left the settings.
    pub(in crate::call) fn restore(
        saved: &SavedMedia,
        legs: &Legs,
        exchange: &mut Exchange,
    ) -> Option<Self> {
        Some(match &saved.anchor {
            None => Self::Bypass(Bypass::restore(saved.nature, saved.codec(Role::Caller), legs)),
            Some(anchor) => Self::Anchored(Box::new(Anchor::restore(
                anchor,
                saved.nature,
                saved.codecs.iter().map(SavedCodecs::read),
                legs,
                exchange,
            )?)),
        })
    }
}
