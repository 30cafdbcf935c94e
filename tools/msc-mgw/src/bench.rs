//! `msc-mgw bench`: the CPU time that the media plane spends on a stream, with real sockets on loopback.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use rand::{Rng, SeedableRng, rngs::StdRng};
use rtp_types::RtpPacketBuilder;
use rustix::time::{ClockId, clock_gettime};

use crate::codec::{Encoder, Format, sine};
use crate::media::{FRAME, MediaPlane, Mode, SocketMedia, StreamId, StreamSettings};
use crate::settings::Media;

const PACKETS_PER_SECOND: u32 = 50;
const PATIENCE: Duration = Duration::from_secs(3);
const PAYLOAD_TYPE: u8 = 96;
/// For the sockets that a process has besides those of its calls.
const SPARE_FILES: u64 = 64;

/// Each case's name, its two codecs, and roughly how much dearer it is than relaying.
const CASES: [(&str, [&str; 2], u32); 5] = [
    ("relay G.711", ["PCMA/8000", "PCMA/8000"], 1),
    ("relay AMR-WB", ["AMR-WB/16000", "AMR-WB/16000"], 1),
    ("A-law and µ-law", ["PCMA/8000", "PCMU/8000"], 1),
    ("AMR 12.2 and G.711", ["AMR/8000", "PCMA/8000"], 10),
    ("AMR-WB 12.65 and G.711", ["AMR-WB/16000", "PCMA/8000"], 20),
];

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// Calls at once when relaying; a tenth as many with AMR, and a twentieth with AMR-WB
    #[arg(long, default_value_t = 500, value_parser = clap::value_parser!(u32).range(1..=4000))]
    calls: u32,
    /// How long each case runs, in whole seconds up to 10m
    #[arg(long = "duration", value_name = "TIME", default_value = "5s", value_parser = seconds)]
    seconds: u32,
}

fn seconds(text: &str) -> anyhow::Result<u32> {
    let seconds = humantime_serde::re::humantime::parse_duration(text)?.as_secs();
    ensure!((1..=600).contains(&seconds), "it must be between 1s and 10m");
    Ok(seconds as u32)
}

pub(crate) fn run(options: &Options, file_limit: u64) -> anyhow::Result<()> {
    let files = u64::from(options.calls) * 4 + SPARE_FILES;
    ensure!(
        files <= file_limit,
        "{} calls need {files} open files, and the limit is {file_limit}",
        options.calls
    );
    println!(
        "{:<24}{:>8}{:>11}{:>15}{:>18}",
        "case", "streams", "delivered", "µs per packet", "streams per core"
    );
    for (name, codecs, weight) in CASES {
        let calls = options.calls.div_ceil(weight);
        match measure(codecs, calls, options.seconds) {
            Ok(Measured { delivered, seconds_per_packet }) => println!(
                "{name:<24}{:>8}{:>10.1}%{:>15.1}{:>18.0}",
                calls * 2,
                delivered * 100.0,
                seconds_per_packet * 1e6,
                1.0 / (seconds_per_packet * f64::from(PACKETS_PER_SECOND))
            ),
            Err(error) => println!("{name:<24}not measured: {error}"),
        }
    }
    println!(
        "A stream is one direction of a call: {PACKETS_PER_SECOND} packets a second in, and as many out."
    );
    Ok(())
}

struct Measured {
    delivered: f64,
    seconds_per_packet: f64,
}

/// This thread plays every peer, so the rest of the process's CPU time is the media thread's.
fn measure(codecs: [&str; 2], calls: u32, seconds: u32) -> anyhow::Result<Measured> {
    let sides = [Side::new(codecs[0])?, Side::new(codecs[1])?];
    let peer = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    peer.set_nonblocking(true)?;
    let mut media = SocketMedia::new(&Media::default(), [], &tokio::sync::mpsc::channel(1).0)?;
    let streams = (0..calls * 2)
        .map(|number| open(&mut media, number, &sides[number as usize % 2], peer.local_addr()?));
    let addresses: Vec<SocketAddr> = streams.collect::<anyhow::Result<_>>()?;

    let (started, cpu_before) = (Instant::now(), cpu_of_other_threads());
    let rounds = seconds * PACKETS_PER_SECOND;
    for round in 0..rounds {
        for (number, address) in (0..).zip(&addresses) {
            let due = started + FRAME * round + FRAME * number / (calls * 2);
            if let Some(wait) =
                due.checked_duration_since(Instant::now()).filter(|wait| wait.as_millis() > 0)
            {
                while peer.recv(&mut [0; 1]).is_ok() {}
                std::thread::sleep(wait);
            }
            peer.send_to(&sides[number as usize % 2].packet(number, round)?, address)?;
        }
    }
    let sent = sent_in_the_end(&media, calls * 2, rounds);
    let cpu = cpu_of_other_threads().saturating_sub(cpu_before);
    ensure!(sent > 0, "no packet came through");
    Ok(Measured {
        delivered: sent as f64 / f64::from(rounds * calls * 2),
        seconds_per_packet: cpu.as_secs_f64() / sent as f64,
    })
}

/// Waits for as long as the media thread is still catching up.
fn sent_in_the_end(media: &SocketMedia, streams: u32, rounds: u32) -> u64 {
    let (mut sent, mut last_progress) = (0, Instant::now());
    while sent < u64::from(streams * rounds) && last_progress.elapsed() < PATIENCE {
        std::thread::sleep(FRAME);
        let total =
            (0..streams).map(|number| media.statistics(StreamId(number)).packets_sent).sum();
        if total > sent {
            (sent, last_progress) = (total, Instant::now());
        }
    }
    sent
}

fn open(
    media: &mut SocketMedia,
    number: u32,
    side: &Side,
    peer: SocketAddr,
) -> anyhow::Result<SocketAddr> {
    let address = media.open(StreamId(number), Ipv4Addr::LOCALHOST.into())?;
    let settings = StreamSettings {
        context: number / 2,
        mode: Mode::SendReceive,
        received: vec![side.format.clone()],
        sent: vec![side.format.clone()],
        remote: Some(peer),
        listeners: vec![StreamId(number ^ 1)],
        ..StreamSettings::default()
    };
    media.configure(StreamId(number), settings);
    Ok(address)
}

fn cpu_of_other_threads() -> Duration {
    let [own, all] = [ClockId::ThreadCPUTime, ClockId::ProcessCPUTime]
        .map(|clock| clock_gettime(clock).try_into().unwrap_or_default());
    Duration::saturating_sub(all, own)
}

/// A codec, and one second of a noisy tone in it.
struct Side {
    format: Format,
    payloads: Vec<Vec<u8>>,
}

impl Side {
    fn new(rtpmap: &str) -> anyhow::Result<Self> {
        let fmtp = if rtpmap.starts_with("AMR-WB") { "mode-set=0,1,2" } else { "" };
        let format = Format::new(PAYLOAD_TYPE, rtpmap, fmtp).context("not a format")?;
        let (mut encoder, mut random) = (Encoder::new(&format)?, StdRng::seed_from_u64(0));
        let mut samples = sine(220.0, format.clock_rate, format.clock_rate as usize);
        samples.iter_mut().for_each(|sample| *sample += random.random_range(-2000..2000));
        let frames = samples.chunks((format.clock_rate / PACKETS_PER_SECOND) as usize);
        Ok(Self { payloads: frames.map(|frame| encoder.encode(frame)).collect(), format })
    }

    fn packet(&self, ssrc: u32, round: u32) -> anyhow::Result<Vec<u8>> {
        let packet = RtpPacketBuilder::<&[u8], &[u8]>::new()
            .payload_type(PAYLOAD_TYPE)
            .ssrc(ssrc)
            .sequence_number(round as u16)
            .timestamp(round * (self.format.clock_rate / PACKETS_PER_SECOND))
            .payload(&self.payloads[round as usize % self.payloads.len()]);
        Ok(packet.write_vec()?)
    }
}
