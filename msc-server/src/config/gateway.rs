//! The tables `[gateways.NAME]`.

use std::time::Duration;

use h248::{Encoding, Mid, Profile, TerminationId};
use links::{Endpoints, LinkSpec, Protocol, Role, SctpSettings, Transport};
use oobtc::{Abilities, Capability, GatewayIds};
use serde::{Deserialize, Serialize};

use super::node::{MAX_CALLS, check_interval, check_timer};
use super::{Fault, require};

const LONGEST_UDP_TIMEOUT: Duration = Duration::from_secs(25);

#[derive(Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Table {
    transport: Option<Transport>,
    local: Option<Endpoints>,
    peers: Option<Endpoints>,
    role: Role,
    sctp: SctpSettings,
    dscp: Option<u8>,
    encoding: Encoding,
    codecs: Vec<Capability>,
    transcode: Option<Vec<Capability>>,
    weight: u16,
    max_contexts: u32,
    version: u8,
    profile: Option<String>,
    mid: Option<String>,
    termination: String,
    packages: Vec<Package>,
    sdp_session_lines: bool,
    topology: bool,
    t38: bool,
    ipv6: Option<bool>,
    media_dscp: Option<u8>,
    #[serde(with = "humantime_serde")]
    heartbeat: Duration,
    #[serde(with = "humantime_serde")]
    audit_interval: Duration,
    #[serde(with = "humantime_serde")]
    termination_heartbeat: Duration,
    #[serde(with = "humantime_serde")]
    retransmit: Duration,
    #[serde(with = "humantime_serde")]
    timeout: Duration,
}

impl Default for Table {
    fn default() -> Self {
        Self {
            transport: None,
            local: None,
            peers: None,
            role: Role::default(),
            sctp: SctpSettings::default(),
            dscp: None,
            encoding: Encoding::PrettyText,
            codecs: ["PCMA", "PCMU", "CLEARMODE"].iter().flat_map(|name| name.parse()).collect(),
            transcode: None,
            weight: 1,
            max_contexts: MAX_CALLS,
            version: 2,
            profile: None,
            mid: None,
            termination: "$".into(),
            packages: vec![Package::G, Package::Cg, Package::An, Package::Dg],
            sdp_session_lines: false,
            topology: true,
            t38: true,
            ipv6: None,
            media_dscp: None,
            heartbeat: Duration::from_secs(10),
            audit_interval: Duration::from_secs(600),
            termination_heartbeat: Duration::from_secs(1800),
            retransmit: Duration::from_millis(200),
            timeout: Duration::from_secs(5),
        }
    }
}

/// The H.248 packages that the node can use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Package {
    /// Bearer failures, and the end of a signal.
    G,
    /// Hanging terminations.
    Hangterm,
    /// Congestion reports.
    Chp,
    /// Call progress tones.
    Cg,
    /// Call progress tones with a direction, which win over `cg`.
    Bcg,
    /// Announcements.
    An,
    /// Sending DTMF.
    Dg,
    /// Detecting DTMF.
    Dd,
}

/// One gateway's settings, checked.
#[derive(Debug, PartialEq)]
pub(crate) struct Gateway {
    pub(crate) name: String,
    pub(crate) link: LinkSpec,
    pub(crate) encoding: Encoding,
    pub(crate) abilities: Abilities,
    pub(crate) weight: u16,
    pub(crate) max_contexts: u32,
    pub(crate) version: u8,
    pub(crate) profile: Option<Profile>,
    pub(crate) mid: Mid,
    pub(crate) termination: TerminationId,
    packages: Vec<Package>,
    pub(crate) sdp_session_lines: bool,
    pub(crate) topology: bool,
    pub(crate) t38: bool,
    pub(crate) ipv6: Option<bool>,
    pub(crate) media_dscp: Option<u8>,
    pub(crate) heartbeat: Duration,
    pub(crate) audit_interval: Duration,
    pub(crate) termination_heartbeat: Duration,
    pub(crate) retransmit: Duration,
    pub(crate) timeout: Duration,
}

impl Gateway {
    pub(crate) fn has(&self, package: Package) -> bool {
        self.packages.contains(&package)
    }
}

impl Table {
    pub(super) fn check(self, name: &str) -> Result<Gateway, Fault> {
        let fault = |setting: &str, cause: &str| Fault::new(setting, cause);
        require(
            GatewayIds::is_valid(name),
            "",
            "the name is an MGW_Identifier: no comma, control character or space at either end",
        )?;
        let transport = self.transport.ok_or_else(|| fault("transport", "is required"))?;
        let local = self.local.ok_or_else(|| fault("local", "is required"))?;
        let peers = self.peers.ok_or_else(|| fault("peers", "is required"))?;
        require(local.len() == 1, "local", "takes one endpoint")?;
        require(
            peers.len() == 1,
            "peers",
            "takes one endpoint; write a multi-homed one as \"host,host:port\"",
        )?;
        require(!self.codecs.is_empty(), "codecs", "must name a codec")?;
        let is_carried = |codec: &Capability| {
            self.codecs.iter().any(|carried| carried.encoding() == codec.encoding())
        };
        require(
            self.transcode.iter().flatten().all(is_carried),
            "transcode",
            "names a codec that is not in `codecs`",
        )?;
        require((1..=3).contains(&self.version), "version", "must be 1, 2 or 3")?;
        require(
            self.media_dscp.is_none_or(|media_dscp| media_dscp < 64),
            "media_dscp",
            "must be 0 to 63",
        )?;
        check_interval("heartbeat", self.heartbeat)?;
        check_interval("audit_interval", self.audit_interval)?;
        check_timer("termination_heartbeat", self.termination_heartbeat)?;
        check_timer("retransmit", self.retransmit)?;
        check_timer("timeout", self.timeout)?;
        require(
            transport != Transport::Udp || self.timeout <= LONGEST_UDP_TIMEOUT,
            "timeout",
            "must be at most 25s on UDP, as a gateway forgets its replies after 30s (RFC 3525 D.1.3)",
        )?;

        let profile = self.profile.map(|text| {
            Profile::parse(&text).ok_or_else(|| fault("profile", "must be like \"threegbicsn/4\""))
        });
        let mid = match self.mid {
            Some(text) => text.parse().map_err(|_| {
                fault("mid", "must be like \"[192.0.2.1]:2944\", \"<msc.example>\" or \"msc1\"")
            })?,
            None => local[0]
                .socket_addr()
                .ok_or_else(|| fault("local", "must be an address, not a name"))?
                .into(),
        };
        let termination =
            Some(TerminationId::from(self.termination.as_str())).filter(TerminationId::is_choose);
        let mut link = LinkSpec::new(
            format!("gateways.{name}"),
            Protocol::H248,
            transport,
            local.to_vec(),
            peers.to_vec(),
        );
        (link.role, link.sctp, link.dscp) = (self.role, self.sctp, self.dscp);
        Ok(Gateway {
            name: name.into(),
            link,
            encoding: self.encoding,
            abilities: Abilities::new(self.codecs, self.transcode.as_deref()),
            weight: self.weight,
            max_contexts: self.max_contexts,
            version: self.version,
            profile: profile.transpose()?,
            mid,
            termination: termination.ok_or_else(|| {
                fault(
                    "termination",
                    "must leave the choice to the gateway, as \"$\" and \"rtp/$\" do",
                )
            })?,
            packages: self.packages,
            sdp_session_lines: self.sdp_session_lines,
            topology: self.topology,
            t38: self.t38,
            ipv6: self.ipv6,
            media_dscp: self.media_dscp,
            heartbeat: self.heartbeat,
            audit_interval: self.audit_interval,
            termination_heartbeat: self.termination_heartbeat,
            retransmit: self.retransmit,
            timeout: self.timeout,
        })
    }
}
