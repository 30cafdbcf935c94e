//! The tables `[trunks.NAME]`.

use std::collections::BTreeMap;
use std::time::Duration;

use isup::Cause;
use links::{Endpoint, Endpoints, LinkSpec, Protocol, Role, SctpSettings, TlsSettings, Transport};
use oobtc::Capability;
use serde::{Deserialize, Serialize};
use sip_i::{Status, interworking};

use super::node::{MAX_CALL_RATE, MAX_CALLS, check_interval, check_timer};
use super::{Abilities, Fault, OverloadControl, ProfileName, Rewrite, require};

/// RFC 4028 clause 4.
const SHORTEST_SESSION: Duration = Duration::from_secs(90);
/// A call keeps the peers that it has tried as bits.
const MAX_PEERS: usize = 32;
/// Below the usual ports of RTP, and the ephemeral ones.
const FLOOR_PORTS: [u16; 2] = [15_000, 15_999];

/// A trunk as it is written. What is unset comes from the profile.
#[derive(Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Table {
    profile: ProfileName,
    transport: Transport,
    local: Endpoints,
    peers: Endpoints,
    peer_selection: Option<PeerSelection>,
    #[serde(default)]
    role: Role,
    #[serde(default)]
    sctp: SctpSettings,
    #[serde(default)]
    tls: TlsSettings,
    #[serde(default)]
    dns_servers: Vec<std::net::SocketAddr>,
    dscp: Option<u8>,
    media_dscp: Option<u8>,
    domain: Option<String>,
    peer_domain: Option<String>,
    digest: Option<Digest>,
    trusted: Option<bool>,
    accept_priority: Option<bool>,
    #[serde(default)]
    override_privacy: bool,
    max_calls: Option<u32>,
    max_call_rate: Option<u32>,
    preemption: Option<bool>,
    overload_control: Option<OverloadControl>,
    #[serde(default, with = "humantime_serde")]
    heartbeat: Duration,
    heartbeat_failures: Option<u8>,
    #[serde(default, with = "humantime_serde")]
    response_timeout: Option<Duration>,
    redirects: Option<bool>,
    codecs: Option<Vec<Capability>>,
    oobtc: Option<bool>,
    preconditions: Option<bool>,
    gateway_ids: Option<bool>,
    #[serde(default)]
    early_media: EarlyMedia,
    ringback: Option<bool>,
    #[serde(default, with = "humantime_serde")]
    session_expires: Option<Duration>,
    #[serde(default, with = "humantime_serde")]
    min_session_expires: Option<Duration>,
    isup_version: Option<IsupVersion>,
    isup_handling: Option<Handling>,
    #[serde(default)]
    uri: UriForm,
    number_format: Option<NumberFormat>,
    #[serde(default)]
    rewrite_in: Vec<Rewrite>,
    #[serde(default)]
    rewrite_out: Vec<Rewrite>,
    #[serde(default)]
    cause_to_status: BTreeMap<String, u16>,
    #[serde(default)]
    status_to_cause: BTreeMap<String, u8>,
    frmcs: Option<frmcs::Settings>,
    floor_ports: Option<[u16; 2]>,
    group_control: Option<frmcs::control::Settings>,
}

/// One trunk's settings, checked.
#[derive(Debug)]
pub(crate) struct Trunk {
    pub(crate) name: String,
    pub(crate) profile: ProfileName,
    pub(crate) can: Abilities,
    pub(crate) link: LinkSpec,
    pub(crate) peer_selection: PeerSelection,
    pub(crate) media_dscp: Option<u8>,
    pub(crate) domain: Option<String>,
    pub(crate) peer_domain: Option<String>,
    pub(crate) digest: Option<Digest>,
    pub(crate) max_calls: u32,
    pub(crate) max_call_rate: u32,
    pub(crate) heartbeat: Duration,
    pub(crate) heartbeat_failures: u8,
    pub(crate) response_timeout: Duration,
    pub(crate) codecs: Vec<Capability>,
    pub(crate) early_media: EarlyMedia,
    pub(crate) session_expires: Duration,
    pub(crate) min_session_expires: Duration,
    /// `None` on Nc, whose bodies have the form of Q.1912.5.
    pub(crate) isup: Option<(IsupVersion, Handling)>,
    pub(crate) uri: UriForm,
    pub(crate) number_format: Option<NumberFormat>,
    pub(crate) rewrite_in: Vec<Rewrite>,
    pub(crate) rewrite_out: Vec<Rewrite>,
    pub(crate) frmcs: Option<frmcs::Interworking>,
    pub(crate) floor_ports: std::ops::RangeInclusive<u16>,
    pub(crate) group_control: frmcs::control::Settings,
    statuses: BTreeMap<Cause, Status>,
    causes: BTreeMap<u16, Cause>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum PeerSelection {
    RoundRobin,
    Failover,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum EarlyMedia {
    None,
    #[default]
    Backward,
    Both,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum UriForm {
    #[default]
    Sip,
    Sips,
    Tel,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum NumberFormat {
    International,
    National,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum IsupVersion {
    Itu,
    Us,
    Uk,
    Jp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Handling {
    Optional,
    #[serde(alias = "mandatory")]
    Required,
}

/// The secret that the two ends of a trunk share (RFC 3261 clause 22).
#[derive(Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Digest {
    pub(crate) username: String,
    pub(crate) password: String,
    /// With one, the node challenges its peers too.
    pub(crate) realm: Option<String>,
}

impl Table {
    pub(super) fn check(self, name: &str) -> Result<Trunk, Fault> {
        let is_name = !name.is_empty()
            && !name.contains(|c: char| c.is_whitespace() || c.is_control() || ",;|".contains(c));
        require(is_name, "", "a trunk's name has no spaces, commas, semicolons or bars")?;
        self.check_against_profile()?;
        let profile = self.profile;
        let can = self.abilities();
        let (interval, shortest) = profile.session_timer();
        let session_expires = self.session_expires.unwrap_or(
            Duration::from_secs(interval).max(self.min_session_expires.unwrap_or_default()),
        );
        let usual_minimum =
            Duration::from_secs(shortest).min(session_expires).max(SHORTEST_SESSION);
        let version = self.isup_version.unwrap_or(IsupVersion::Itu);
        // MSF-IA-SIP-T.001.02 3.7.
        let handling = self.isup_handling.unwrap_or(if version == IsupVersion::Itu {
            Handling::Optional
        } else {
            Handling::Required
        });
        let in_order = if profile == ProfileName::SipT {
            PeerSelection::Failover
        } else {
            PeerSelection::RoundRobin
        };

        let mut link = LinkSpec::new(
            format!("trunks.{name}"),
            Protocol::Sip,
            self.transport,
            self.local.to_vec(),
            self.peers.to_vec(),
        );
        (link.role, link.sctp, link.tls, link.dscp) =
            (self.role, self.sctp, self.tls, self.dscp.or(profile.dscp()));
        link.dns_servers = self.dns_servers;
        let statuses = self.cause_to_status.iter().map(|(cause, status)| {
            mapping(cause, &status.to_string())
                .map_err(|fault| Fault::new(format!("cause_to_status.{cause}"), fault))
        });
        let causes = self.status_to_cause.iter().map(|(status, cause)| {
            let pair = mapping(&cause.to_string(), status).map(|(cause, status)| (status.0, cause));
            pair.map_err(|fault| Fault::new(format!("status_to_cause.{status}"), fault))
        });
        let group_control = self.group_control.unwrap_or_default();
        group_control.check().map_err(|fault| fault.within("group_control"))?;

        let [first_port, last_port] = self.floor_ports.unwrap_or(FLOOR_PORTS);
        let trunk =
            Trunk {
                frmcs: self
                    .frmcs
                    .map(|settings| settings.check("".as_ref()))
                    .transpose()
                    .map_err(|fault| fault.within("frmcs"))?,
                floor_ports: first_port..=last_port,
                group_control,
                name: name.into(),
                profile,
                can,
                link,
                peer_selection: self.peer_selection.unwrap_or(in_order),
                media_dscp: self.media_dscp,
                domain: self.domain,
                peer_domain: self.peer_domain,
                digest: self.digest,
                max_calls: self.max_calls.unwrap_or(MAX_CALLS),
                max_call_rate: self.max_call_rate.unwrap_or(MAX_CALL_RATE),
                heartbeat: self.heartbeat,
                // ATIS-1000063 5.4.1: one 503 is enough.
                heartbeat_failures: self
                    .heartbeat_failures
                    .unwrap_or(if profile == ProfileName::Nni { 1 } else { 2 }),
                response_timeout: self.response_timeout.unwrap_or(Duration::from_secs(4)),
                codecs: self.codecs.unwrap_or_else(|| {
                    profile.codecs().iter().flat_map(|name| name.parse()).collect()
                }),
                early_media: self.early_media,
                session_expires,
                min_session_expires: self.min_session_expires.unwrap_or(usual_minimum),
                isup: (profile == ProfileName::SipT).then_some((version, handling)),
                uri: self.uri,
                number_format: self.number_format,
                rewrite_in: Rewrite::check(self.rewrite_in, "rewrite_in")?,
                rewrite_out: Rewrite::check(self.rewrite_out, "rewrite_out")?,
                statuses: statuses.collect::<Result<_, _>>()?,
                causes: causes.collect::<Result<_, _>>()?,
            };
        trunk.check_ranges().map(|()| trunk)
    }

    fn abilities(&self) -> Abilities {
        let usual = self.profile.abilities();
        let trusted = self.trusted.unwrap_or(usual.trusted);
        Abilities {
            trusted,
            // GSM-R has no way to pass a number on and mark it withheld (TS 103 389 6.4.2).
            sees_withheld: trusted
                && (self.override_privacy || self.profile != ProfileName::GsmrFts),
            priority: self.accept_priority.unwrap_or(trusted || usual.priority),
            preemption: self.preemption.unwrap_or(usual.preemption),
            oobtc: self.oobtc.unwrap_or(usual.oobtc),
            preconditions: self.preconditions.unwrap_or(usual.preconditions),
            gateway_ids: self.gateway_ids.unwrap_or(usual.gateway_ids && trusted),
            ringback: self.ringback.unwrap_or(usual.ringback),
            redirects: self.redirects.unwrap_or(usual.redirects),
            overload_control: self.overload_control.unwrap_or(usual.overload_control),
            ..usual
        }
    }

    /// Refuses the settings that would have no effect, and those that the profile's standard forbids.
    fn check_against_profile(&self) -> Result<(), Fault> {
        let (is_sip_t, is_gsmr) =
            (self.profile == ProfileName::SipT, self.profile == ProfileName::GsmrFts);
        require(
            is_sip_t || self.isup_version.is_none(),
            "isup_version",
            "needs profile = \"sip-t\"",
        )?;
        require(
            is_sip_t || self.isup_handling.is_none(),
            "isup_handling",
            "needs profile = \"sip-t\"",
        )?;
        let is_frmcs = self.profile == ProfileName::Frmcs;
        require(is_frmcs || self.frmcs.is_none(), "frmcs", "needs profile = \"frmcs\"")?;
        require(
            !is_frmcs || self.frmcs.is_some(),
            "frmcs",
            "is required: a table with domain, iwf_domain, mcptt_psi, priorities and identities",
        )?;
        require(
            is_frmcs || self.floor_ports.is_none(),
            "floor_ports",
            "needs profile = \"frmcs\"",
        )?;
        require(
            self.floor_ports.is_none_or(|[first, last]| 0 < first && first <= last),
            "floor_ports",
            "must be a first and a last port",
        )?;
        for (setting, is_set) in [
            ("peer_domain", self.peer_domain.is_some()),
            ("uri", self.uri != UriForm::Sip),
            ("number_format", self.number_format.is_some()),
            ("group_control", self.group_control.is_some()),
        ] {
            require(!(is_frmcs && is_set), setting, "has no effect with profile = \"frmcs\"")?;
        }
        let may_override = is_gsmr && self.trusted != Some(false);
        require(
            may_override || !self.override_privacy,
            "override_privacy",
            "needs a trusted trunk with profile = \"gsmr-fts\"",
        )?;
        require(
            !is_gsmr || self.digest.is_none(),
            "digest",
            "TS 103 389 6.4.1 forbids authentication",
        )?;
        require(
            !is_gsmr || self.preconditions != Some(true),
            "preconditions",
            "TS 103 389 6.4.4 allows no second offer before answer",
        )?;
        require(
            !is_gsmr || self.uri == UriForm::Sip,
            "uri",
            "TS 103 389 6.3.6 allows only \"sip\"",
        )?;
        require(
            !is_gsmr || self.number_format != Some(NumberFormat::National),
            "number_format",
            "TS 103 389 6.3.6.2 has international numbers",
        )?;
        require(
            self.uri != UriForm::Sips || self.transport == Transport::Tls,
            "uri",
            "\"sips\" needs transport = \"tls\"",
        )
    }
}

impl Trunk {
    fn check_ranges(&self) -> Result<(), Fault> {
        require(self.link.peers.len() <= MAX_PEERS, "peers", "takes at most 32 peers")?;
        require(self.max_call_rate > 0, "max_call_rate", "must be at least 1")?;
        require(self.heartbeat_failures > 0, "heartbeat_failures", "must be at least 1")?;
        require(self.media_dscp.is_none_or(|dscp| dscp < 64), "media_dscp", "must be 0 to 63")?;
        check_interval("heartbeat", self.heartbeat)?;
        check_timer("response_timeout", self.response_timeout)?;
        check_timer("min_session_expires", self.min_session_expires)?;
        check_interval("session_expires", self.session_expires)?;
        require(
            self.min_session_expires >= SHORTEST_SESSION,
            "min_session_expires",
            "must be at least 90s (RFC 4028)",
        )?;
        let long_enough =
            self.session_expires.is_zero() || self.session_expires >= self.min_session_expires;
        require(long_enough, "session_expires", "must be 0s, or at least min_session_expires")?;
        for (setting, domain) in [("domain", &self.domain), ("peer_domain", &self.peer_domain)] {
            let is_host = |name: &str| {
                !name.is_empty()
                    && name.bytes().all(|c| c.is_ascii_alphanumeric() || b"-.".contains(&c))
            };
            require(
                domain.as_deref().is_none_or(is_host),
                setting,
                "must be a host name, with no port",
            )?;
        }
        let texts = self.digest.iter().flat_map(|digest| {
            [&digest.username, &digest.password].into_iter().chain(&digest.realm)
        });
        require(
            texts.into_iter().all(|text| !text.is_empty() && !text.contains(char::is_control)),
            "digest",
            "has a value that is empty or has a control character",
        )
    }

    /// The link to `peers`, which may include some that have left the settings and still have calls.
    pub(crate) fn link_to(&self, peers: Vec<Endpoint>) -> LinkSpec {
        let mut link = self.link.clone();
        link.peers = peers;
        link
    }

    /// The host of the URIs that go to the peer at `address`, which has a port.
    pub(crate) fn peer_host<'a>(&'a self, address: &'a str) -> &'a str {
        let host = address
            .rsplit_once(':')
            .filter(|(_, port)| self.can.portless && !port.ends_with(']'))
            .map(|(host, _)| host);
        self.peer_domain.as_deref().or(host).unwrap_or(address)
    }

    pub(crate) fn status_for(&self, cause: Cause) -> Status {
        self.statuses.get(&cause).copied().unwrap_or_else(|| interworking::status_for(cause))
    }

    pub(crate) fn cause_for(&self, status: Status) -> Cause {
        self.causes.get(&status.0).copied().unwrap_or_else(|| interworking::cause_for(status))
    }
}

fn mapping(cause: &str, status: &str) -> Result<(Cause, Status), String> {
    let failure = status.parse().ok().filter(|status| (300..700).contains(status));
    Ok((
        super::cause(cause)?,
        Status(failure.ok_or_else(|| format!("`{status}` is not a SIP status from 300 to 699"))?),
    ))
}
