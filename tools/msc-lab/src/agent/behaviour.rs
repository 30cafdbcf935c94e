//! How the agent acts in its calls, and the options that say so.

use std::net::IpAddr;
use std::time::Duration;

use clap::value_parser;
use frmcs::Content;
use isup::Cause;
use sip_i::sdp::Media;
use sip_i::{Message, Status};

use super::Report;
use crate::codecs::{Choice, MAX_CODECS};
use crate::runtime::duration;

/// The digits that fit in any ISUP number.
const MAX_DIGITS: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Profile {
    /// SIP-I as in TS 29.231: ISUP bodies, OoBTC and preconditions
    Nc,
    /// Plain SIP
    Sip,
}

pub(crate) struct Behaviour {
    pub(crate) has_isup: bool,
    pub(crate) oobtc: bool,
    /// Whether to offer preconditions. Those that a caller offers are always obeyed.
    pub(crate) preconditions: bool,
    pub(crate) codecs: Vec<Choice>,
    /// Where RTP is sent from, if that is not the link's address.
    pub(crate) media_address: Option<IpAddr>,
    /// The pitch to send. Without one, a call has no socket and hears nothing.
    pub(crate) tone: Option<u16>,
    /// How many more calls to take. The rest are refused.
    pub(crate) calls_to_take: u64,
    /// Refuse each call with this cause.
    pub(crate) reject: Option<Cause>,
    pub(crate) ring: Duration,
    /// How long a call may go unanswered.
    pub(crate) timeout: Duration,
    /// How long after answer this end hangs up.
    pub(crate) duration: Duration,
    /// Gives the final response to a request outside a dialog, or leaves it to the agent.
    pub(crate) screen: fn(&Message<'_>) -> Option<(Status, Content)>,
    /// What the 200 that answers a call has besides.
    pub(crate) with_answer: Content,
    /// A stream to offer beside the audio. The agent does not run it.
    pub(crate) second_stream: Option<Media>,
}

impl Behaviour {
    /// An agent that takes no calls, and leaves its own up for an hour.
    pub(crate) fn new(profile: Profile, codecs: Vec<Choice>) -> Self {
        let is_nc = profile == Profile::Nc;
        Self {
            has_isup: is_nc,
            oobtc: is_nc,
            preconditions: is_nc,
            codecs,
            media_address: None,
            tone: None,
            calls_to_take: 0,
            reject: None,
            ring: Duration::ZERO,
            timeout: Duration::from_secs(60),
            duration: Duration::from_secs(3600),
            screen: |_| None,
            with_answer: Content::default(),
            second_stream: None,
        }
    }
}

#[derive(clap::Args)]
pub(crate) struct CallArguments {
    /// The number to call, such as +491715550100
    #[arg(value_name = "NUMBER", required_unless_present = "answer", value_parser = number)]
    pub(crate) called: Option<String>,
    /// Wait to be called
    #[arg(long, conflicts_with_all = ["called", "calling", "no_preconditions"])]
    answer: bool,
    /// The calling number [default: none]
    #[arg(long, value_name = "NUMBER", value_parser = number)]
    pub(crate) calling: Option<String>,
    /// The dialect to speak
    #[arg(long, default_value = "nc")]
    profile: Profile,
    /// A codec to offer or accept, such as AMR-WB or 'AMR;octet-align=1'; repeat it, best first
    #[arg(long = "codec", value_name = "CODEC", default_values = ["PCMA", "PCMU"])]
    codecs: Vec<Choice>,
    /// Act as a peer without OoBTC
    #[arg(long)]
    no_oobtc: bool,
    /// Offer no preconditions
    #[arg(long)]
    no_preconditions: bool,
    /// The address for RTP [default: that of --local]
    #[arg(long, value_name = "ADDRESS")]
    media_address: Option<IpAddr>,
    /// Hang up this long after answer [default: 2s, and 1h with --answer]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    duration: Option<Duration>,
    /// With --answer, ring this long first
    #[arg(long, value_name = "TIME", value_parser = duration, conflicts_with = "called")]
    ring: Option<Duration>,
    /// With --answer, refuse with this Q.850 cause
    #[arg(long, value_name = "CAUSE", value_parser = value_parser!(u8).range(1..=127), conflicts_with = "called")]
    reject: Option<u8>,
    /// How long to wait for the link, and for a call to be answered
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "30s")]
    pub(crate) timeout: Duration,
}

impl CallArguments {
    const CALLERS_DURATION: Duration = Duration::from_secs(2);

    /// The behaviour for this many calls, whether placed or answered.
    pub(crate) fn behaviour(&self, calls: u64, tone: Option<u16>) -> anyhow::Result<Behaviour> {
        anyhow::ensure!(self.codecs.len() <= MAX_CODECS, "more than {MAX_CODECS} codecs");
        let usual = Behaviour::new(self.profile, self.codecs.clone());
        let usual_duration = if self.answer { usual.duration } else { Self::CALLERS_DURATION };
        let ring = self.ring.unwrap_or_default();
        Ok(Behaviour {
            oobtc: usual.oobtc && !self.no_oobtc,
            preconditions: usual.preconditions && !self.no_preconditions,
            media_address: self.media_address,
            tone,
            calls_to_take: if self.answer { calls } else { 0 },
            reject: self.reject.map(Cause),
            ring,
            timeout: self.timeout + ring,
            duration: self.duration.unwrap_or(usual_duration),
            ..usual
        })
    }

    /// Whether a call went as these options asked: refused with `--reject`, and otherwise complete.
    pub(crate) fn intends(&self, report: &Report) -> bool {
        match self.reject {
            Some(cause) => report.cause == Some(Cause(cause)),
            None => report.is_complete(),
        }
    }
}

fn number(text: &str) -> Result<String, String> {
    let number = settings_file::telephone_number(text)?.into_owned();
    let digits = number.trim_start_matches('+');
    let is_valid = (1..=MAX_DIGITS).contains(&digits.len())
        && digits.bytes().all(|digit| digit.is_ascii_digit());
    if is_valid {
        Ok(number)
    } else {
        Err(format!("a number is 1 to {MAX_DIGITS} digits, after any +"))
    }
}

/// Reads the pitch of a tone, which a telephone channel must be able to carry.
pub(crate) fn hertz() -> clap::builder::RangedI64ValueParser<u16> {
    value_parser!(u16).range(300..=3400)
}
