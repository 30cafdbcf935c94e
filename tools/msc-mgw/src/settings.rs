//! The gateway's settings file. `docs/msc-mgw.md` describes each setting.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use h248::{Mid, Profile};
use indexmap::IndexMap;
use links::{
    Endpoints, Host, LinkId, LinkSpec, Protocol, Role, SctpBackend, SctpSettings, Transport,
};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use settings_file::Error;

use crate::audio::tone::Tone;
use crate::audio::wav::Recording;
use crate::codec::Format;

const ENVIRONMENT_PREFIX: &str = "MSC_MGW";
pub(crate) const MAX_DSCP: u8 = 63;
/// Expedited forwarding (RFC 3246), the class for telephony in RFC 4594.
const DEFAULT_DSCP: u8 = 46;
/// Forty times that of speech.
const DEFAULT_PACKET_RATE: NonZeroU32 = NonZeroU32::new(2000).unwrap();
const MAX_VERSION: u8 = 3;
const MAX_THREADS: usize = 256;
const TIMES: std::ops::RangeInclusive<Duration> =
    Duration::from_millis(10)..=Duration::from_secs(86_400);

/// A checked settings file.
#[derive(Clone, Debug, Deserialize)]
#[serde(remote = "Self")]
pub struct Settings {
    #[serde(skip)]
    origin: String,
    #[serde(default)]
    pub(crate) node: Node,
    pub(crate) media: Media,
    pub(crate) controllers: IndexMap<String, Controller>,
    #[serde(default)]
    pub(crate) tones: Tones,
    #[serde(default)]
    announcements: BTreeMap<u32, PathBuf>,
}

/// Keeps `Deserialize` off the public type, which would let settings past their checks.
#[derive(Deserialize)]
struct Unchecked(#[serde(with = "Settings")] Settings);

#[derive(Clone, Debug, Default, Deserialize)]
pub(crate) struct Node {
    pub(crate) name: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub(crate) struct Media {
    pub(crate) address: Vec<IpAddr>,
    pub(crate) ports: [u16; 2],
    pub(crate) dscp: u8,
    pub(crate) threads: usize,
    pub(crate) source_filter: SourceFilter,
    pub(crate) max_packet_rate: NonZeroU32,
    #[serde(with = "humantime_serde")]
    pub(crate) timeout: Option<Duration>,
    codecs: Option<Vec<String>>,
}

impl Default for Media {
    fn default() -> Self {
        Self {
            address: Vec::new(),
            // Below Linux's ephemeral ports.
            ports: [16384, 32767],
            dscp: DEFAULT_DSCP,
            threads: 1,
            source_filter: SourceFilter::AddressAndPort,
            max_packet_rate: DEFAULT_PACKET_RATE,
            timeout: None,
            codecs: None,
        }
    }
}

impl Media {
    /// The even ports whose odd neighbour, for RTCP, is in the range too.
    pub(crate) fn rtp_ports(&self) -> impl Iterator<Item = u16> + use<> {
        (self.ports[0]..self.ports[1]).filter(|port| port % 2 == 0)
    }

    pub(crate) fn allows(&self, format: &Format) -> bool {
        !format.is_speech()
            || self.codecs.as_ref().is_none_or(|names| {
                names.iter().any(|name| name.eq_ignore_ascii_case(&format.name))
            })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SourceFilter {
    AddressAndPort,
    Address,
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Controller {
    pub(crate) transport: Transport,
    #[serde(default)]
    pub(crate) encoding: h248::Encoding,
    pub(crate) local: Endpoints,
    pub(crate) peers: Endpoints,
    #[serde(default)]
    role: Role,
    #[serde(default)]
    sctp: SctpSettings,
    dscp: Option<u8>,
    #[serde(default, deserialize_with = "mid")]
    mid: Option<Mid>,
    #[serde(default = "default_profile", deserialize_with = "profile")]
    pub(crate) profile: Profile,
    #[serde(default = "default_version")]
    pub(crate) version: u8,
    #[serde(default = "default_timeout", with = "humantime_serde")]
    pub(crate) timeout: Duration,
    #[serde(default, with = "humantime_serde")]
    inactivity: Option<Duration>,
}

impl Controller {
    /// With nowhere else to go, the gateway has no reason to find out that its controller has gone.
    pub(crate) fn inactivity(&self) -> Option<Duration> {
        const WITH_STANDBYS: Duration = Duration::from_secs(10);
        self.inactivity.or((self.peers.len() > 1).then_some(WITH_STANDBYS))
    }
}

fn default_profile() -> Profile {
    Profile::new("threegbicsn", 4)
}

fn default_version() -> u8 {
    MAX_VERSION
}

fn default_timeout() -> Duration {
    Duration::from_secs(5)
}

fn profile<'de, D: Deserializer<'de>>(input: D) -> Result<Profile, D::Error> {
    let is_name = |name: &str| {
        name.starts_with(char::is_alphabetic)
            && name.bytes().all(|octet| octet.is_ascii_alphanumeric() || octet == b'_')
    };
    let profile = Profile::parse(&String::deserialize(input)?);
    let profile = profile
        .filter(|profile| is_name(profile.name.as_str()) && (1..100).contains(&profile.version));
    profile
        .ok_or_else(|| D::Error::custom("expected a name and a version, such as \"threegbicsn/4\""))
}

fn mid<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Mid>, D::Error> {
    String::deserialize(input)?.parse().map(Some).map_err(D::Error::custom)
}

macro_rules! tones {
    ($($name:ident = $default:literal,)*) => {
        #[derive(Clone, Debug, Deserialize)]
        #[serde(default)]
        pub(crate) struct Tones {$(
            #[serde(deserialize_with = "tone")]
            pub(crate) $name: Arc<Tone>,
        )*}

        impl Default for Tones {
            fn default() -> Self {
                Self {$($name: Arc::new(Tone::parse($default).expect("the default tones are well-formed")),)*}
            }
        }
    };
}

tones! {
    dial = "425",
    ringing = "425/1000, 0/4000",
    busy = "425/500, 0/500",
    congestion = "425/200, 0/200",
    special_information = "950/330, 1400/330, 1800/330, 0/1000",
    warning = "1400/400, 0/15000",
    payphone_recognition = "1200/200, 0/200, 800/200, 0/2000",
    call_waiting = "425/200, 0/600, 425/200, 0/3000",
    caller_waiting = "425/1000, 0/200, 425/200, 0/3600",
    pay = "950/200, 0/200",
}

fn tone<'de, D: Deserializer<'de>>(input: D) -> Result<Arc<Tone>, D::Error> {
    Tone::parse(&String::deserialize(input)?).map(Arc::new).map_err(D::Error::custom)
}

impl Settings {
    /// Reads and checks a file, with overrides from variables such as `MSC_MGW__MEDIA__ADDRESS`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let Unchecked(settings) = settings_file::load(&path, ENVIRONMENT_PREFIX)?;
        Self { origin: path.as_ref().display().to_string(), ..settings }.checked()
    }

    /// Parses and checks TOML text. Errors name `origin` as the file.
    pub fn parse(text: &str, origin: &str) -> Result<Self, Error> {
        let Unchecked(settings) = settings_file::parse(text, origin)?;
        Self { origin: origin.to_owned(), ..settings }.checked()
    }

    /// The link to each controller. Links are numbered from 0 in the order of the file.
    pub fn links(&self) -> Vec<(LinkId, LinkSpec)> {
        let specs = self.controllers.iter().map(|(name, controller)| {
            let (local, peers) = (controller.local.to_vec(), controller.peers.to_vec());
            let mut spec = LinkSpec::new(
                format!("controllers.{name}"),
                Protocol::H248,
                controller.transport,
                local,
                peers,
            );
            (spec.role, spec.sctp, spec.dscp) =
                (controller.role, controller.sctp.clone(), controller.dscp);
            spec
        });
        (0..).map(LinkId).zip(specs).collect()
    }

    /// The controller's own setting, or else the gateway's name, or else its address.
    pub(crate) fn mid(&self, controller: &Controller) -> Mid {
        let named = || self.node.name.as_ref().and_then(|name| format!("<{name}>").parse().ok());
        let addressed =
            || controller.local.first().and_then(links::Endpoint::socket_addr).map(Mid::from);
        controller
            .mid
            .clone()
            .or_else(named)
            .or_else(addressed)
            .unwrap_or_else(|| Mid::Device("mgw".into()))
    }

    /// Whether a datagram sent there would be taken for H.248, by the gateway or by a controller.
    pub(crate) fn is_control_address(&self, address: SocketAddr) -> bool {
        self.controllers.values().any(|Controller { transport, local, peers, sctp, .. }| {
            let is_tunnel = *transport == Transport::Sctp && sctp.backend == SctpBackend::Udp;
            let is_tunnel_port =
                is_tunnel && [sctp.udp_port, sctp.peer_udp_port].contains(&address.port());
            let mut endpoints = local.iter().chain(peers.iter()).filter(|endpoint| {
                endpoint.hosts().contains(&Host::Ip(address.ip().to_canonical()))
            });
            endpoints.any(|endpoint| {
                is_tunnel_port
                    || (*transport == Transport::Udp && endpoint.port() == address.port())
            })
        })
    }

    pub(crate) fn load_announcements(&self) -> Result<Vec<(u32, Recording)>, Error> {
        let load = |(&number, path): (&u32, &PathBuf)| match Recording::load(path) {
            Ok(recording) => Ok((number, recording)),
            Err(cause) => Err(self
                .error(format!("announcements.{number}"), format!("{} {cause}", path.display()))),
        };
        self.announcements.iter().map(load).collect()
    }

    pub(crate) fn error(
        &self,
        path: impl std::fmt::Display,
        cause: impl std::fmt::Display,
    ) -> Error {
        Error::setting(&self.origin, path, cause)
    }

    fn checked(self) -> Result<Self, Error> {
        self.check_media()
            .map_err(|(setting, cause)| self.error(format!("media.{setting}"), cause))?;
        if self.controllers.is_empty() {
            return Err(
                self.error("controllers", "needs at least one table, such as [controllers.gmsc-1]")
            );
        }
        for (name, controller) in &self.controllers {
            check_controller(controller).map_err(|(setting, cause)| {
                self.error(format!("controllers.{name}.{setting}"), cause)
            })?;
        }
        links::check(&self.links()).map_err(|error| self.error("", error))?;
        Ok(self)
    }

    fn check_media(&self) -> Result<(), (&'static str, String)> {
        let media = &self.media;
        let ipv6_count = media.address.iter().filter(|address| address.is_ipv6()).count();
        if media.address.is_empty() || ipv6_count > 1 || media.address.len() - ipv6_count > 1 {
            return Err((
                "address",
                "needs an IPv4 address, an IPv6 address, or a list of one of each".to_owned(),
            ));
        }
        if let Some(address) =
            media.address.iter().find(|address| address.is_unspecified() || address.is_multicast())
        {
            return Err((
                "address",
                format!("{address} cannot go into SDP; name the address that peers send to"),
            ));
        }
        if media.ports[0] == 0 || media.rtp_ports().nth(1).is_none() {
            return Err((
                "ports",
                "needs a lowest and a highest port, with room for two even-odd pairs".to_owned(),
            ));
        }
        if media.dscp > MAX_DSCP {
            return Err(("dscp", format!("{} is not from 0 to {MAX_DSCP}", media.dscp)));
        }
        if !(1..=MAX_THREADS).contains(&media.threads) {
            return Err(("threads", format!("{} is not from 1 to {MAX_THREADS}", media.threads)));
        }
        if media.codecs.as_ref().is_some_and(|names| {
            names.is_empty() || names.iter().any(|name| name.contains(['/', ',', ' ']))
        }) {
            return Err((
                "codecs",
                "needs a list of encoding names, such as [\"AMR-WB\", \"PCMA\"]".to_owned(),
            ));
        }
        check_time("timeout", media.timeout)
    }
}

fn check_controller(controller: &Controller) -> Result<(), (&'static str, String)> {
    if !(1..=MAX_VERSION).contains(&controller.version) {
        return Err(("version", format!("{} is not from 1 to {MAX_VERSION}", controller.version)));
    }
    check_time("timeout", Some(controller.timeout))
        .and(check_time("inactivity", controller.inactivity))
}

fn check_time(setting: &'static str, time: Option<Duration>) -> Result<(), (&'static str, String)> {
    if time.is_none_or(|time| TIMES.contains(&time)) {
        Ok(())
    } else {
        Err((setting, "must be from 10ms to 1day".to_owned()))
    }
}
