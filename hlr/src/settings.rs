//! The table `[hlr]`.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use links::{Endpoints, LinkSpec, Protocol, Role, SctpSettings, Transport};
use serde::{Deserialize, Serialize};
use settings_file::{Fault, require};

use crate::failure::Reason;
use crate::m3ua::{AspOptions, TrafficMode};
use crate::map::number;
use crate::point_code::PointCode;
use crate::sccp::{self, Address};

const TIMERS: RangeInclusive<Duration> = Duration::from_millis(10)..=Duration::from_secs(3600);

/// How the node reaches the HLR. `docs/hlr.md` describes each setting.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Settings {
    pub(crate) point_code: Option<PointCode>,
    global_title: String,
    pub(crate) network_indicator: NetworkIndicator,
    pub(crate) ssn: u8,
    route_on: RouteOn,
    hlr_point_code: Option<PointCode>,
    hlr_global_title: Option<String>,
    hlr_ssn: u8,
    translation_type: u8,
    pub(crate) map_version: u8,
    pub(crate) optimal_routeing: bool,
    #[serde(with = "humantime_serde")]
    pub(crate) timeout: Duration,
    pub(crate) max_dialogues: u32,
    pub(crate) causes: BTreeMap<String, u8>,
    pub(crate) stps: BTreeMap<String, Stp>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            point_code: None,
            global_title: String::new(),
            network_indicator: NetworkIndicator::National,
            ssn: sccp::SSN_MSC,
            route_on: RouteOn::GlobalTitle,
            hlr_point_code: None,
            hlr_global_title: None,
            hlr_ssn: sccp::SSN_HLR,
            translation_type: 0,
            map_version: 3,
            optimal_routeing: false,
            timeout: Duration::from_secs(15),
            max_dialogues: 10_000,
            causes: BTreeMap::new(),
            stps: BTreeMap::new(),
        }
    }
}

/// Q.704 14.2.2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum NetworkIndicator {
    International = 0,
    InternationalSpare = 1,
    National = 2,
    NationalSpare = 3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
enum RouteOn {
    GlobalTitle,
    Ssn,
}

/// The tables `[hlr.stps.NAME]`.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Stp {
    local: Endpoints,
    peers: Endpoints,
    role: Role,
    sctp: SctpSettings,
    dscp: Option<u8>,
    pub(crate) point_code: Option<PointCode>,
    routing_context: Option<u32>,
    traffic_mode: Option<TrafficMode>,
    asp_id: Option<u32>,
    network_appearance: Option<u32>,
    #[serde(with = "humantime_serde")]
    heartbeat: Duration,
    #[serde(with = "humantime_serde")]
    audit_interval: Duration,
    pub(crate) priority: u8,
}

impl Default for Stp {
    fn default() -> Self {
        Self {
            local: Endpoints::default(),
            peers: Endpoints::default(),
            role: Role::Client,
            sctp: SctpSettings::default(),
            dscp: None,
            point_code: None,
            routing_context: None,
            traffic_mode: None,
            asp_id: None,
            network_appearance: None,
            heartbeat: Duration::from_secs(10),
            audit_interval: Duration::from_secs(10),
            priority: 1,
        }
    }
}

impl Settings {
    /// Finds the first setting at fault, such as `stps.a.peers`, and the cause.
    /// The addresses are left to [`links::check`], which must see all the node's links together.
    pub fn check(&self) -> Result<(), Fault> {
        const E164: &str = "must be an international number in quotes, such as \"+491710000001\"";
        const SSN: &str = "must be 2 to 254";
        require(self.point_code.is_some(), "point_code", "is required")?;
        require(!self.global_title.is_empty(), "global_title", "is required")?;
        require(number::is_e164(&self.global_title), "global_title", E164)?;
        let hlr_title = self.hlr_global_title.as_deref();
        require(hlr_title.is_none_or(number::is_e164), "hlr_global_title", E164)?;
        require((2..=254).contains(&self.ssn), "ssn", SSN)?;
        require((2..=254).contains(&self.hlr_ssn), "hlr_ssn", SSN)?;
        if self.route_on == RouteOn::Ssn {
            let needed = "is required with route_on = \"ssn\"";
            require(self.hlr_point_code.is_some(), "hlr_point_code", needed)?;
            let unused = "has no effect with route_on = \"ssn\"";
            require(hlr_title.is_none(), "hlr_global_title", unused)?;
            require(self.translation_type == 0, "translation_type", unused)?;
        }
        require(self.hlr_point_code != self.point_code, "hlr_point_code", "is the node's own")?;
        require((2..=3).contains(&self.map_version), "map_version", "must be 2 or 3")?;
        let can_route_optimally = !self.optimal_routeing || self.map_version == 3;
        require(can_route_optimally, "optimal_routeing", "needs map_version = 3")?;
        require(TIMERS.contains(&self.timeout), "timeout", "must be between 10ms and 1h")?;
        let dialogues = 1..=1_000_000;
        require(dialogues.contains(&self.max_dialogues), "max_dialogues", "must be 1 to 1000000")?;
        for (name, cause) in &self.causes {
            let setting = format!("causes.{name}");
            Reason::from_name(name).map_err(|cause| Fault::new(&setting, cause))?;
            require((1..=127).contains(cause), &setting, "must be a Q.850 cause, 1 to 127")?;
        }
        require(!self.stps.is_empty(), "stps", "needs at least one table [hlr.stps.NAME]")?;
        for (name, stp) in &self.stps {
            let is_name =
                !name.is_empty() && !name.contains(|c: char| c.is_whitespace() || c.is_control());
            require(is_name, "stps", "an STP's name has no spaces")?;
            stp.check(self).map_err(|fault| fault.within(format!("stps.{name}")))?;
        }
        Ok(())
    }

    /// One link for each STP, named `hlr.stps.NAME`.
    pub fn links(&self) -> Vec<LinkSpec> {
        self.stps.iter().map(|(name, stp)| stp.link(name)).collect()
    }

    /// The node's own number, which is also the GMSC address in queries.
    pub fn global_title(&self) -> &str {
        &self.global_title
    }

    pub(crate) fn own_address(&self) -> Address {
        match self.route_on {
            RouteOn::GlobalTitle => Address::on_title(&self.global_title, 0, self.ssn),
            RouteOn::Ssn => Address::on_ssn(self.point_code, self.ssn),
        }
    }

    /// TS 29.002 6.1.3.3.1.
    pub(crate) fn hlr_address(&self, msisdn: &str) -> Address {
        let title = self.hlr_global_title.as_deref().unwrap_or(msisdn);
        match self.route_on {
            RouteOn::GlobalTitle => Address::on_title(title, self.translation_type, self.hlr_ssn),
            RouteOn::Ssn => Address::on_ssn(self.hlr_point_code, self.hlr_ssn),
        }
    }
}

impl Stp {
    fn check(&self, settings: &Settings) -> Result<(), Fault> {
        for (setting, endpoints) in [("local", &self.local), ("peers", &self.peers)] {
            require(!endpoints.is_empty(), setting, "is required")?;
            let one = "takes one endpoint; write a multi-homed one as \"host,host:port\"";
            require(endpoints.len() == 1, setting, one)?;
        }
        let has_destination = self.point_code.or(settings.hlr_point_code).is_some();
        require(has_destination, "point_code", "is required unless `hlr_point_code` is set")?;
        require(self.point_code != settings.point_code, "point_code", "is the node's own")?;
        let is_heartbeat = self.heartbeat.is_zero() || TIMERS.contains(&self.heartbeat);
        require(is_heartbeat, "heartbeat", "must be 0s, or between 10ms and 1h")?;
        let is_interval = TIMERS.contains(&self.audit_interval);
        require(is_interval, "audit_interval", "must be between 10ms and 1h")
    }

    pub(crate) fn link(&self, name: &str) -> LinkSpec {
        let (name, local, peers) =
            (format!("hlr.stps.{name}"), self.local.to_vec(), self.peers.to_vec());
        let mut link = LinkSpec::new(name, Protocol::M3ua, Transport::Sctp, local, peers);
        (link.role, link.sctp, link.dscp) = (self.role, self.sctp.clone(), self.dscp);
        link
    }

    pub(crate) fn options(&self, settings: &Settings) -> AspOptions {
        AspOptions {
            routing_context: self.routing_context,
            traffic_mode: self.traffic_mode,
            asp_id: self.asp_id,
            network_appearance: self.network_appearance,
            heartbeat: self.heartbeat,
            audit_interval: self.audit_interval,
            destination: settings.hlr_point_code.or(self.point_code),
        }
    }
}
