//! Copies of signalling messages for Homer and its kind: HEP version 3, over UDP.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::num::NonZeroU16;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};
use std::{fmt, io};

use serde::{Deserialize, Deserializer, Serialize, de};

pub use crate::Error;
use crate::service;
use crate::spool::Spool;

const MAGIC: &[u8] = b"HEP3";
const HEADER_LENGTH: usize = MAGIC.len() + size_of::<u16>();
const CHUNK_HEADER_LENGTH: usize = 3 * size_of::<u16>();
const GENERIC_VENDOR: u16 = 0;
const FAMILY_IPV4: u8 = 2;
const FAMILY_IPV6: u8 = 10;
/// The most that UDP carries over IPv4.
const MAX_DATAGRAM: usize = 65_507;
/// The longest password or correlation ID.
const MAX_TEXT: usize = 1024;

/// How often the collector's name is looked up again, and how often trouble is reported.
const REVIEW: Duration = Duration::from_secs(10);

/// Where the copies go.
#[derive(Clone, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The collector, as `host:port`.
    #[serde(deserialize_with = "host_and_port")]
    pub collector: String,
    /// Tells this node from the collector's other sources.
    pub capture_id: u32,
    /// The collector's authentication key. It travels in clear.
    pub password: Option<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { collector: "127.0.0.1:9060".to_owned(), capture_id: 1, password: None }
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Settings");
        fields
            .field("collector", &self.collector)
            .field("capture_id", &self.capture_id)
            .finish_non_exhaustive()
    }
}

fn host_and_port<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let collector = String::deserialize(deserializer)?;
    check_collector(&collector).map_err(de::Error::custom)?;
    Ok(collector)
}

fn check_collector(collector: &str) -> Result<(), Error> {
    let is_name = |host: &str| {
        !host.is_empty()
            && host.bytes().all(|octet| octet.is_ascii_alphanumeric() || b"-._".contains(&octet))
    };
    let is_address = collector.parse::<SocketAddr>().is_ok();
    match collector.rsplit_once(':') {
        Some((host, port))
            if port.parse::<NonZeroU16>().is_ok() && (is_address || is_name(host)) =>
        {
            Ok(())
        }
        _ => Err(Error::Invalid(format!(
            "the collector {collector:?} is not `host:port`, such as 192.0.2.7:9060"
        ))),
    }
}

/// The protocol of a copied message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Payload {
    /// SIP, with whatever bodies it has.
    Sip = 0x01,
    /// H.248, text or binary.
    H248 = 0x07,
}

/// A message as it was sent or received.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    /// When.
    pub time: SystemTime,
    /// From where.
    pub source: SocketAddr,
    /// To where.
    pub destination: SocketAddr,
    /// 6 for TCP, 17 for UDP, 132 for SCTP.
    pub ip_protocol: u8,
    /// What `data` is.
    pub payload: Payload,
    /// What ties the messages of one call together, usually the first leg's Call-ID.
    pub correlation: Option<&'a str>,
    /// The message. What does not fit one datagram is cut off.
    pub data: &'a [u8],
}

/// Sends copies until it is dropped.
#[derive(Debug)]
pub struct Exporter {
    settings: Settings,
    spool: Arc<Spool>,
}

impl Exporter {
    /// Returns at once: the exporter's own thread looks the collector up, and logs it if that fails.
    pub fn start(settings: &Settings) -> Result<Self, Error> {
        check_collector(&settings.collector)?;
        if settings.password.as_ref().is_some_and(|password| password.len() > MAX_TEXT) {
            return Err(Error::Invalid(format!(
                "the collector's password is limited to {MAX_TEXT} octets"
            )));
        }
        let spool = Arc::new(Spool::default());
        let (queue, name) = (spool.clone(), settings.collector.clone());
        service::spawn("hep", move || {
            let mut collector =
                Collector { name, route: None, reviewed: None, unsent: 0, last_error: None };
            collector.review();
            queue.consume(REVIEW, |batch, dropped| collector.deliver(batch, dropped));
        })?;
        Ok(Self { settings: settings.clone(), spool })
    }

    /// Queues a copy, or counts it as unsent if the queue is full.
    pub fn send(&self, packet: Packet<'_>) {
        self.spool.push(|out| encode(out, &self.settings, &packet));
    }
}

impl Drop for Exporter {
    fn drop(&mut self) {
        self.spool.close();
    }
}

/// The generic chunk types.
#[derive(Clone, Copy)]
enum Chunk {
    IpFamily = 0x01,
    IpProtocol = 0x02,
    Ipv4Source = 0x03,
    Ipv4Destination = 0x04,
    Ipv6Source = 0x05,
    Ipv6Destination = 0x06,
    SourcePort = 0x07,
    DestinationPort = 0x08,
    Seconds = 0x09,
    Microseconds = 0x0a,
    ProtocolType = 0x0b,
    CaptureId = 0x0c,
    AuthenticationKey = 0x0e,
    Payload = 0x0f,
    CorrelationId = 0x11,
}

impl Chunk {
    fn put(self, out: &mut Vec<u8>, value: &[u8]) {
        for field in [GENERIC_VENDOR, self as u16, (CHUNK_HEADER_LENGTH + value.len()) as u16] {
            out.extend_from_slice(&field.to_be_bytes());
        }
        out.extend_from_slice(value);
    }
}

fn encode(out: &mut Vec<u8>, settings: &Settings, packet: &Packet<'_>) {
    let start = out.len();
    out.extend_from_slice(MAGIC);
    out.resize(start + HEADER_LENGTH, 0);

    match (packet.source.ip().to_canonical(), packet.destination.ip().to_canonical()) {
        (IpAddr::V4(source), IpAddr::V4(destination)) => {
            Chunk::IpFamily.put(out, &[FAMILY_IPV4]);
            Chunk::Ipv4Source.put(out, &source.octets());
            Chunk::Ipv4Destination.put(out, &destination.octets());
        }
        (source, destination) => {
            Chunk::IpFamily.put(out, &[FAMILY_IPV6]);
            Chunk::Ipv6Source.put(out, &to_ipv6(source).octets());
            Chunk::Ipv6Destination.put(out, &to_ipv6(destination).octets());
        }
    }
    Chunk::IpProtocol.put(out, &[packet.ip_protocol]);
    Chunk::SourcePort.put(out, &packet.source.port().to_be_bytes());
    Chunk::DestinationPort.put(out, &packet.destination.port().to_be_bytes());
    let time = packet.time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    Chunk::Seconds.put(out, &(time.as_secs() as u32).to_be_bytes());
    Chunk::Microseconds.put(out, &time.subsec_micros().to_be_bytes());
    Chunk::ProtocolType.put(out, &[packet.payload as u8]);
    Chunk::CaptureId.put(out, &settings.capture_id.to_be_bytes());
    if let Some(password) = &settings.password {
        Chunk::AuthenticationKey.put(out, password.as_bytes());
    }
    if let Some(correlation) = packet.correlation {
        Chunk::CorrelationId.put(out, at_most(correlation.as_bytes(), MAX_TEXT));
    }
    let room = MAX_DATAGRAM - (out.len() - start) - CHUNK_HEADER_LENGTH;
    Chunk::Payload.put(out, at_most(packet.data, room));

    let length = (out.len() - start) as u16;
    out[start + MAGIC.len()..start + HEADER_LENGTH].copy_from_slice(&length.to_be_bytes());
}

fn at_most(octets: &[u8], limit: usize) -> &[u8] {
    octets.get(..limit).unwrap_or(octets)
}

fn to_ipv6(address: IpAddr) -> Ipv6Addr {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    }
}

/// The sending side, on the exporter's thread.
struct Collector {
    name: String,
    route: Option<(UdpSocket, SocketAddr)>,
    reviewed: Option<Instant>,
    unsent: u64,
    last_error: Option<io::Error>,
}

impl Collector {
    fn deliver(&mut self, mut batch: &[u8], dropped: u64) {
        self.unsent += dropped;
        while let Some(&[.., high, low]) = batch.first_chunk::<HEADER_LENGTH>() {
            let (datagram, rest) = batch.split_at(u16::from_be_bytes([high, low]).into());
            batch = rest;
            match self.route.as_ref().map(|(socket, address)| socket.send_to(datagram, address)) {
                Some(Ok(_)) => continue,
                Some(Err(error)) => self.last_error = Some(error),
                None => {}
            }
            self.unsent += 1;
        }
        if self.reviewed.is_none_or(|time| time.elapsed() >= REVIEW) {
            self.review();
        }
    }

    fn review(&mut self) {
        if self.unsent > 0 {
            let error = self.last_error.take().map(tracing::field::display);
            tracing::warn!(
                collector = self.name,
                packets = self.unsent,
                error,
                "HEP packets were not sent"
            );
            self.unsent = 0;
        }
        // While the name does not resolve, the last address stays in use.
        if let Err(error) = self.look_up() {
            tracing::warn!(collector = self.name, %error, "cannot find the HEP collector");
        }
        self.reviewed = Some(Instant::now());
    }

    fn look_up(&mut self) -> io::Result<()> {
        let addresses: Vec<SocketAddr> = self.name.to_socket_addrs()?.collect();
        if self.route.as_ref().is_some_and(|(_, current)| addresses.contains(current)) {
            return Ok(());
        }
        // UDP cannot tell which family the collector listens on, and IPv4 is the likelier.
        let address =
            addresses.into_iter().min_by_key(SocketAddr::is_ipv6).ok_or(io::ErrorKind::NotFound)?;
        let any: IpAddr = if address.is_ipv4() {
            Ipv4Addr::UNSPECIFIED.into()
        } else {
            Ipv6Addr::UNSPECIFIED.into()
        };
        self.route = Some((UdpSocket::bind((any, 0))?, address));
        Ok(())
    }
}
