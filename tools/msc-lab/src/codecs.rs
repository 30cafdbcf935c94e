//! The codecs that the tools can offer, and their SDP.

use std::str::FromStr;

use oobtc::{Capability, Codec, CodecList, Encoding};
use sip_i::Text;
use sip_i::sdp::Media;

/// The name, clock rate, static payload type and usual parameters of each codec, best first.
const KNOWN: [(&str, u32, Option<u8>, &str); 11] = [
    ("EVS", 16000, None, ""),
    ("AMR-WB", 16000, None, "mode-set=0,1,2;mode-change-capability=2"),
    ("AMR", 8000, None, "mode-set=0,2,4,7;mode-change-capability=2"),
    ("GSM-EFR", 8000, None, ""),
    ("G722", 8000, Some(9), ""),
    ("PCMA", 8000, Some(8), ""),
    ("PCMU", 8000, Some(0), ""),
    ("G729", 8000, Some(18), ""),
    ("GSM", 8000, Some(3), ""),
    ("GSM-HR-08", 8000, None, ""),
    ("CLEARMODE", 8000, None, ""),
];
const FIRST_DYNAMIC: u8 = 96;
/// With two kinds of events, this many fit in the dynamic payload types.
pub(crate) const MAX_CODECS: usize = 30;
const DTMF_EVENTS: &str = "0-15";

/// A codec as the user names it: `AMR`, or with parameters, `AMR;octet-align=1`.
#[derive(Clone, Debug)]
pub(crate) struct Choice {
    pub(crate) name: &'static str,
    pub(crate) capability: Capability,
    clock_rate: u32,
    static_type: Option<u8>,
    parameters: String,
}

impl Choice {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        KNOWN.iter().filter_map(|(name, ..)| name.parse().ok())
    }
}

impl FromStr for Choice {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let capability = text.parse()?;
        let (name, stated) = text.split_once(';').unwrap_or((text, ""));
        let known = KNOWN.iter().find(|(known, ..)| known.eq_ignore_ascii_case(name.trim()));
        let Some(&(name, clock_rate, static_type, usual)) = known else {
            anyhow::bail!("msc-lab cannot offer {name}");
        };
        let parameters = if stated.trim().is_empty() { usual } else { stated.trim() }.to_owned();
        Ok(Self { name, capability, clock_rate, static_type, parameters })
    }
}

/// An audio line with no payload types yet.
pub(crate) fn audio_line(port: u16) -> Media {
    Media::new("audio", port, "RTP/AVP")
}

/// The codecs in their order, with DTMF events at the clock rate of each that is speech.
pub(crate) fn list(choices: &[Choice]) -> CodecList {
    let mut media = audio_line(0);
    let mut dynamic = FIRST_DYNAMIC..;
    let mut add = |static_type: Option<u8>, name: &str, clock_rate: u32, parameters: &str| {
        let number = static_type.or_else(|| dynamic.next()).unwrap_or_default();
        media.formats.push(number.to_string().into());
        media.attributes.push("rtpmap", format!("{number} {name}/{clock_rate}"));
        if !parameters.is_empty() {
            media.attributes.push("fmtp", format!("{number} {parameters}"));
        }
    };
    let mut event_rates = Vec::new();
    for choice in choices.iter().take(MAX_CODECS) {
        add(choice.static_type, choice.name, choice.clock_rate, &choice.parameters);
        let is_speech = choice.capability.encoding() != Encoding::Clearmode;
        if is_speech && !event_rates.contains(&choice.clock_rate) {
            event_rates.push(choice.clock_rate);
        }
    }
    event_rates.into_iter().for_each(|rate| add(None, "telephone-event", rate, DTMF_EVENTS));
    CodecList::read(&media)
}

/// The RTP format of a codec under one of its two numbers.
pub(crate) fn format(codec: &Codec, number: u8) -> Option<msc_mgw::codec::Format> {
    let after_number = |line: String| line.split_once(' ').map(|(_, rest)| rest.to_owned());
    let parameters = codec
        .format_parameters(number)
        .and_then(|fmtp| after_number(fmtp.to_text()))
        .unwrap_or_default();
    msc_mgw::codec::Format::new(number, &after_number(codec.rtpmap(number).to_text())?, &parameters)
}
