//! The RTP connection point procedures (TS 23.231 15.2.1), as the server words them.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, ensure};
use h248::{
    Action, Command, CommandReply, ContextId, Descriptor, Sdp, Stream, StreamMode, TerminationId,
};
use oobtc::CodecList;
use sip_i::Text;

use super::controller::Controller;
use crate::audio::Heard;

pub(super) const STREAM: u16 = 1;
/// What each far end sends.
pub(super) const TONES: [u16; 2] = [600, 1100];
/// Enough audio to measure its pitch.
const PACKETS: usize = 15;
pub(super) const PATIENCE: Duration = Duration::from_secs(2);
/// The time for packets that are under way to arrive.
const SETTLING: Duration = Duration::from_millis(150);

/// How the gateway wants an Add worded.
#[derive(Clone)]
pub(super) struct Dialect {
    pub(super) termination: TerminationId,
    pub(super) session_lines: bool,
}

impl Default for Dialect {
    fn default() -> Self {
        Self { termination: TerminationId::CHOOSE, session_lines: false }
    }
}

impl Dialect {
    /// A Local or Remote description. With no port, the gateway chooses port and address.
    pub(super) fn sdp(&self, codecs: &CodecList, address: IpAddr, port: Option<u16>) -> Vec<Sdp> {
        let mut lines: String =
            codecs.iter().map(|codec| format!(" {}", codec.payload_type)).collect();
        for codec in codecs.iter() {
            lines += &format!("\na=rtpmap:{}", codec.rtpmap(codec.payload_type).to_text());
            if let Some(parameters) =
                codec.format_parameters(codec.payload_type).map(|it| it.to_text())
            {
                lines += &format!("\na=fmtp:{parameters}");
            }
        }
        self.describe(("audio", &format!("RTP/AVP{lines}")), address, port)
    }

    pub(super) fn fax_sdp(&self, address: SocketAddr) -> Vec<Sdp> {
        self.describe(("image", "udptl t38"), address.ip(), Some(address.port()))
    }

    /// The media line has `kind` before its port, and `rest` after it.
    fn describe(&self, (kind, rest): (&str, &str), address: IpAddr, port: Option<u16>) -> Vec<Sdp> {
        let family = if address.is_ipv6() { "IP6" } else { "IP4" };
        let (host, port) =
            port.map_or(("$".into(), "$".into()), |port| (address.to_string(), port.to_string()));
        let connection = format!("c=IN {family} {host}");
        let session = if self.session_lines {
            format!("v=0\no=- 0 0 IN {family} {host}\ns=-\n{connection}\nt=0 0")
        } else {
            format!("v=0\n{connection}")
        };
        Sdp::split(&format!("{session}\nm={kind} {port} {rest}\n"))
    }
}

/// A termination that the check has added.
pub(super) struct Point {
    pub(super) context: ContextId,
    pub(super) id: TerminationId,
    pub(super) address: SocketAddr,
    /// The payload types that the gateway has kept.
    pub(super) payload_types: Vec<u8>,
}

impl Controller {
    /// Reserve RTP Connection Point. With a far `end`, it is Reserve and Configure.
    pub(super) async fn reserve(
        &mut self,
        (context, dialect): (ContextId, &Dialect),
        codecs: &CodecList,
        mode: StreamMode,
        end: Option<usize>,
    ) -> anyhow::Result<Point> {
        let mut stream = Stream::new(STREAM).with_mode(mode);
        if !codecs.auxiliary.is_empty() {
            stream = stream.with_reserve_value(true);
        }
        stream.local = Some(dialect.sdp(codecs, self.ends[0].local().ip(), None));
        stream.remote = end.map(|end| self.remote(dialect, codecs, end));
        let add = Command::add(dialect.termination.clone()).with(stream);
        let action = self.transact(Action::new(context, [add])).await?;

        let reply = action.commands.first().context("the reply has no Add")?;
        let local = reply.descriptors.stream().and_then(Stream::local_sdp);
        let (address, payload_types) =
            local.and_then(read_local).context("the reply has no address")?;
        let is_kept =
            codecs.selected().is_some_and(|codec| payload_types.contains(&codec.payload_type));
        ensure!(is_kept, "the gateway left the codec out of Local");
        let id = reply.termination().context("the reply has no termination")?.clone();
        let is_own = self.created.contains(&(action.context, id.clone()));
        ensure!(is_own, "the reply names no one context and termination");
        if let Some(end) = end {
            self.aim(end, address, codecs);
        }
        Ok(Point { context: action.context, id, address, payload_types })
    }

    /// Configure RTP Connection Point.
    pub(super) async fn configure(
        &mut self,
        (point, dialect): (&Point, &Dialect),
        codecs: &CodecList,
        end: usize,
    ) -> anyhow::Result<()> {
        let mut stream = Stream::new(STREAM);
        stream.remote = Some(self.remote(dialect, codecs, end));
        self.modify(point, stream).await?;
        self.aim(end, point.address, codecs);
        Ok(())
    }

    pub(super) async fn modify(
        &mut self,
        point: &Point,
        descriptor: impl Into<Descriptor>,
    ) -> anyhow::Result<CommandReply> {
        self.command(point.context, Command::modify(point.id.clone()).with(descriptor)).await
    }

    fn remote(&self, dialect: &Dialect, codecs: &CodecList, end: usize) -> Vec<Sdp> {
        let address = self.ends[end].local();
        dialect.sdp(codecs, address.ip(), Some(address.port()))
    }

    fn aim(&mut self, end: usize, address: SocketAddr, codecs: &CodecList) {
        self.ends[end].use_codecs(codecs);
        self.ends[end].remote = Some(address);
    }

    /// Stops both far ends, and forgets what they have heard.
    pub(super) async fn fall_silent(&mut self) {
        self.ends.iter_mut().for_each(|end| end.tone.clear());
        self.wait(SETTLING, |_| false).await;
        self.ends.iter_mut().for_each(|end| drop(end.take_heard()));
    }

    /// What a far end hears next, within this time.
    pub(super) async fn listen(&mut self, end: usize, limit: Duration) -> Option<Heard> {
        let is_enough = |heard: &Heard| heard.packets >= PACKETS;
        self.wait(limit, |controller| controller.ends[end].heard().last().is_some_and(is_enough))
            .await;
        self.ends[end].take_heard().pop()
    }

    /// Sends a tone from each far end, and says for each whether it hears the other's.
    pub(super) async fn exchange_tones(&mut self, limit: Duration) -> [bool; 2] {
        self.ends.iter_mut().zip(TONES).for_each(|(end, tone)| end.tone = vec![tone]);
        let mut arrived = [false; 2];
        for (end, far_tone) in TONES.into_iter().rev().enumerate() {
            arrived[end] =
                self.listen(end, limit).await.is_some_and(|heard| heard.is_tone(far_tone));
        }
        self.fall_silent().await;
        arrived
    }
}

fn read_local(sdp: &Sdp) -> Option<(SocketAddr, Vec<u8>)> {
    let host: IpAddr = sdp.values('c').last()?.split_whitespace().nth(2)?.parse().ok()?;
    let media: Vec<_> = sdp.values('m').next()?.split_whitespace().collect();
    let [_kind, port, _protocol, formats @ ..] = &media[..] else { return None };
    let port = port.split('/').next()?.parse().ok()?;
    let payload_types = formats.iter().filter_map(|format| format.parse().ok()).collect();
    (port != 0 && !host.is_unspecified()).then(|| (SocketAddr::new(host, port), payload_types))
}
