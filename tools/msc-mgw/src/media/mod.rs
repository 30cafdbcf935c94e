//! The media plane: what the H.248 side asks of it, and the two that exist.
//!
//! With sockets, a packet passes `worker` (the thread), `receiver` (checks, statistics, digits), `stream` (where it
//! goes), perhaps `transcoder`, and `sender`. `player` makes tones, announcements and digits.

mod player;
mod receiver;
mod rtcp;
mod sender;
mod simulated;
mod sockets;
mod stream;
mod transcoder;
mod worker;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

pub use crate::audio::dtmf::Digit;
pub use crate::audio::tone::Tone;
use crate::codec::{Coding, Format};
pub use simulated::SimulatedMedia;
pub(crate) use sockets::SocketMedia;

/// The shortest digit that is sent, and the pause after each.
pub(crate) const MIN_DIGIT: Duration = Duration::from_millis(80);
pub(crate) const DIGIT_PAUSE: Duration = Duration::from_millis(60);
/// The packet time, unless the Remote descriptor gives another.
pub(crate) const FRAME: Duration = Duration::from_millis(20);

/// The media of one termination.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StreamId(pub(crate) u32);

mod sealed {
    pub trait Sealed {}
    impl Sealed for super::SimulatedMedia {}
    impl Sealed for super::SocketMedia {}
}

/// What carries the audio for a [`Gateway`](crate::Gateway). Only this crate implements it, so that it can grow.
pub trait MediaPlane: sealed::Sealed {
    /// Gives the stream a pair of ports at `address`, in place of any it has, and returns the one for RTP.
    fn open(&mut self, stream: StreamId, address: IpAddr) -> io::Result<SocketAddr>;
    /// Replaces all the stream's settings.
    fn configure(&mut self, stream: StreamId, settings: StreamSettings);
    /// Sends these sounds in turn, in place of those playing and of the context's audio.
    fn play(&mut self, stream: StreamId, sounds: Vec<Playback>);
    /// The counts since the stream was opened.
    fn statistics(&self, stream: StreamId) -> Statistics;
    /// Frees the stream and its ports.
    fn close(&mut self, stream: StreamId);
    /// Whether the stream holds ports.
    fn is_open(&self, stream: StreamId) -> bool;
    /// How many streams hold ports.
    fn open_streams(&self) -> usize;
    /// Whether the format can be encoded and decoded, and not only relayed.
    fn can_code(&self, format: &Format) -> bool;
    /// The length of one cycle of an announcement, if it exists.
    fn announcement_length(&self, number: u32) -> Option<Duration>;
}

/// A stream mode, named from outside the context (RFC 3525 7.1.7).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Nothing passes.
    #[default]
    Inactive,
    /// The context's audio goes to the peer.
    SendOnly,
    /// The peer's audio enters the context.
    ReceiveOnly,
    /// Both.
    SendReceive,
    /// The peer's audio goes back to it.
    Loopback,
}

impl Mode {
    /// Whether the context's audio goes to the peer.
    pub fn sends(self) -> bool {
        matches!(self, Self::SendOnly | Self::SendReceive)
    }

    /// Whether the peer's audio enters the context.
    pub fn receives(self) -> bool {
        matches!(self, Self::ReceiveOnly | Self::SendReceive)
    }
}

/// All that the media plane knows of a termination.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct StreamSettings {
    /// Equal for streams that may be connected.
    pub context: u32,
    /// The stream mode.
    pub mode: Mode,
    /// The payload types that may arrive.
    pub received: Vec<Format>,
    /// The payload types that may be sent, best first.
    pub sent: Vec<Format>,
    /// The peer's RTP address.
    pub remote: Option<SocketAddr>,
    /// The peer's RTCP address, unless it wants no RTCP.
    pub remote_rtcp: Option<SocketAddr>,
    /// The audio in each packet that the gateway encodes.
    pub packet_time: Option<Duration>,
    /// The datagrams are not plain RTP (T.38, SRTP), and pass unread.
    pub is_opaque: bool,
    /// The code point for RTP and RTCP.
    pub dscp: u8,
    /// The controller wants to hear of DTMF.
    pub reports_digits: bool,
    /// The other streams that, by topology and mode, get what this one receives.
    pub listeners: Vec<StreamId>,
    /// The other streams that the topology joins to this one in either direction. RTCP flows in every mode.
    pub neighbours: Vec<StreamId>,
    /// A listener takes DTMF as events, so tones must be turned into them.
    pub listener_takes_events: bool,
}

impl StreamSettings {
    /// The payload type for DTMF beside speech at `clock_rate`. Some peers offer only one at another rate.
    fn sent_events(&self, clock_rate: u32) -> Option<&Format> {
        let events = self.sent.iter().filter(|format| format.coding == Coding::TelephoneEvent);
        events.min_by_key(|format| format.clock_rate != clock_rate)
    }
}

/// Something for the gateway to play.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Sound {
    /// A call progress tone.
    Tone(Arc<Tone>),
    /// An RFC 4733 event if the peer takes them, and otherwise tones. A pause follows.
    Digit(Digit),
    /// An announcement by its number. It repeats until its time is up.
    Announcement(u32),
}

/// A sound and how long it lasts.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Playback {
    /// What to play.
    pub sound: Sound,
    /// `None` until it is replaced.
    pub length: Option<Duration>,
}

/// What a stream has carried. Octets are those of RTP payloads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// `rtp/ps`
    pub packets_sent: u64,
    /// `nt/os`
    pub octets_sent: u64,
    /// `rtp/pr`
    pub packets_received: u64,
    /// `nt/or`
    pub octets_received: u64,
    /// Expected by their sequence numbers, but not received.
    pub packets_lost: u64,
    /// Malformed, of an unknown payload type, from a stranger, or over the rate limit.
    pub packets_refused: u64,
    /// `rtp/jit`, in timestamp units (RFC 3550 6.4.1).
    pub jitter: u32,
}

/// What the media plane has noticed on a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MediaEvent {
    /// The peer pressed a key.
    DigitStarted(Digit),
    /// The peer let go of it, after this long.
    DigitEnded(Digit, Duration),
    /// The peer's media has stopped.
    BearerFailed,
}

/// A time in RTP timestamp units, which wrap.
fn ticks(time: Duration, clock_rate: u32) -> u32 {
    (time.as_micros() as u64).wrapping_mul(clock_rate.into()).wrapping_div(1_000_000) as u32
}
