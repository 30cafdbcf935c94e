//! The parameters of ServiceChange (H.248.1 7.2.8).

use std::fmt;

use compact_str::CompactString;
use serde::Serialize;

use super::{decimal, printable};
use crate::{Audit, Mid, Name, Parameter, Timestamp};

/// The services descriptor. A request needs `method` and `reason`; a reply may have only
/// `address`, `mgc_id`, `profile`, `version` and `timestamp`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct ServiceChange {
    /// What happens.
    pub method: Option<Method>,
    /// Why.
    pub reason: Option<Reason>,
    /// Seconds until it takes effect.
    pub delay: Option<u32>,
    /// Where to send further messages.
    pub address: Option<ServiceChangeAddress>,
    /// The controller to try instead.
    pub mgc_id: Option<Mid>,
    /// The profile.
    pub profile: Option<Profile>,
    /// The protocol version that is offered or agreed.
    pub version: Option<u8>,
    /// The sender's time.
    pub timestamp: Option<Timestamp>,
    /// The capabilities that changed (version 2).
    pub info: Option<Audit>,
    /// More ServiceChange commands follow (version 3).
    pub incomplete: bool,
    /// `X-` and `X+` parameters, which only the text encoding has.
    pub extensions: Vec<Parameter>,
    /// The contents octets of `nonStandardData`, which only the binary encoding has.
    pub non_standard: Option<Vec<u8>>,
}

impl ServiceChange {
    /// The parameters that every request has.
    pub fn new(method: Method, reason: Reason) -> Self {
        Self { method: Some(method), reason: Some(reason), ..Self::default() }
    }
}

/// The kind of service change.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub enum Method {
    /// A standby takes over, or the gateway's controller failed.
    Failover,
    /// Out of service now.
    Forced,
    /// Out of service after the delay.
    Graceful,
    /// In service after the delay.
    Restart,
    /// Contact was lost and is back.
    Disconnected,
    /// Move to another controller.
    HandOff,
    /// An `X-` or `X+` method, which only the text encoding has.
    Extension(Name),
}

/// The reason for a service change: a code and optional text. Reasons with the same code are equal.
#[derive(Clone, Debug, Serialize)]
pub struct Reason(CompactString);

macro_rules! reasons {
    ($($name:ident = $text:literal,)*) => {
        impl Reason {$(
            #[doc = $text]
            pub const $name: Self = Self(CompactString::const_new($text));
        )*}
    };
}

reasons! {
    SERVICE_RESTORED = "900 Service Restored",
    COLD_BOOT = "901 Cold Boot",
    WARM_BOOT = "902 Warm Boot",
    MGC_DIRECTED_CHANGE = "903 MGC Directed Change",
    TERMINATION_MALFUNCTIONING = "904 Termination malfunctioning",
    TAKEN_OUT_OF_SERVICE = "905 Termination taken out of service",
    LOSS_OF_LOWER_LAYER = "906 Loss of lower layer connectivity",
    TRANSMISSION_FAILURE = "907 Transmission Failure",
    MG_IMPENDING_FAILURE = "908 MG Impending Failure",
    MGC_IMPENDING_FAILURE = "909 MGC Impending Failure",
    MEDIA_CAPABILITY_FAILURE = "910 Media Capability Failure",
    MODEM_CAPABILITY_FAILURE = "911 Modem Capability Failure",
    MUX_CAPABILITY_FAILURE = "912 Mux Capability Failure",
    SIGNAL_CAPABILITY_FAILURE = "913 Signal Capability Failure",
    EVENT_CAPABILITY_FAILURE = "914 Event Capability Failure",
    STATE_LOSS = "915 State Loss",
    PACKAGES_CHANGE = "916 Packages Change",
    CAPABILITIES_CHANGE = "917 Capabilities Change",
    CANCEL_GRACEFUL = "918 Cancel Graceful",
    WARM_FAILOVER = "919 Warm Failover",
    COLD_FAILOVER = "920 Cold Failover",
}

impl Reason {
    /// The code, unless the peer sent text alone.
    pub fn code(&self) -> Option<u16> {
        decimal(self.0.trim_start().split(|c: char| !c.is_ascii_digit()).next()?)
    }

    /// The code and the text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<&str> for Reason {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl PartialEq for Reason {
    fn eq(&self, other: &Self) -> bool {
        self.code() == other.code() && (self.code().is_some() || self.0 == other.0)
    }
}

impl Eq for Reason {}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&printable(&self.0))
    }
}

/// Where the sender wants further messages.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ServiceChangeAddress {
    /// Another port at the same address.
    Port(u16),
    /// Another address.
    Mid(Mid),
}

/// A profile and its version, such as `threegbicsn/4`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Profile {
    /// Its name.
    pub name: Name,
    /// Its version.
    pub version: u8,
}

impl Profile {
    /// A profile in a version.
    pub fn new(name: impl Into<Name>, version: u8) -> Self {
        Self { name: name.into(), version }
    }

    /// Reads `name/version`.
    pub fn parse(text: &str) -> Option<Self> {
        let (name, version) = text.split_once('/')?;
        Some(Self::new(name, decimal(version)?)).filter(|_| !name.is_empty())
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.name, self.version)
    }
}

impl ServiceChangeAddress {
    /// The port, if it names one at this host.
    pub fn port_at(&self, host: std::net::IpAddr) -> Option<u16> {
        let port = match self {
            Self::Port(port) => Some(*port),
            Self::Mid(Mid::Ip { address, port }) if *address == host => *port,
            Self::Mid(_) => None,
        };
        port.filter(|port| *port != 0)
    }
}
