//! What the IP NNI (ATIS-1000063) has and ISUP lacks. It crosses SIP-I in the same headers, to the next border.

use compact_str::CompactString;
use isup::CallingPartysCategory;
use sip_i::escape::{Param, Quoted};
use sip_i::sdp::Direction;
use sip_i::{Header, Message, Params, Telephone, Text};

use super::{Profile, Setup, identity};
use crate::config::{EarlyMedia, ProfileName};
use crate::leg::Payload;
use crate::number::Number;

/// The mandatory capabilities of table 7.4 that are headers of an INVITE, and whether each can name a party.
const PASSED_ON: [(Header, bool); 7] = [
    (Header::AcceptContact, false),
    (Header::RejectContact, false),
    (Header::RequestDisposition, false),
    (Header::Date, false),
    (Header::CallInfo, true),
    (Header::Organization, true),
    (Header::ReferredBy, true),
];
/// The namespaces of the Emergency Telecommunications Service (RFC 4412 10.5, 10.6).
const ETS_NAMESPACES: [&str; 2] = ["ets.", "wps."];
/// The originating line codes of payphones.
const PAYPHONES: [u8; 2] = [27, 70];

#[derive(Clone, Debug, Default)]
pub(super) struct Extras {
    /// `cic`.
    pub(super) carrier: Option<CompactString>,
    /// `oli`.
    pub(super) line: Option<u8>,
    /// `rn` of the calling party.
    pub(super) jurisdiction: Option<Number>,
    icid: Option<CompactString>,
    orig_ioi: Option<CompactString>,
    headers: Vec<(Header, String)>,
}

impl Setup {
    /// The IMS charging identifier.
    pub(crate) fn icid(&self) -> Option<&CompactString> {
        self.extras.icid.as_ref()
    }

    /// Gives the call a charging identifier, if the trunk needs one and the call has none that it may see.
    pub(crate) fn identify_for(&mut self, profile: Profile<'_>, new: impl FnOnce() -> String) {
        let secret = self.secret_from(profile);
        self.extras.icid.take_if(|icid| !profile.keeping(secret.as_ref()).may_see(icid));
        if profile.is(ProfileName::Nni) {
            self.extras.icid.get_or_insert_with(|| new().into());
        }
    }
}

impl Profile<'_> {
    fn has_extras(self) -> bool {
        self.can.isup || self.is(ProfileName::Nni)
    }

    /// Whether text that another party has written is free of the withheld number and of inside addresses.
    fn may_see(self, text: &str) -> bool {
        !self.secret.is_some_and(|secret| secret.is_in_text(text))
            && (self.can.trusted || !has_address(text))
    }

    pub(super) fn read_extras(
        self,
        invite: &Message<'_>,
        called: Option<&Telephone<'_>>,
        iam: &mut isup::Message,
    ) -> Extras {
        if !self.has_extras() {
            return Extras::default();
        }
        let calling = identity::claimed(invite).or_else(|| identity::telephone(invite.from().uri));
        let calling = calling.as_ref();
        let vector =
            invite.header(Header::PChargingVector).and_then(|value| Params::parse(value).ok());
        let charging = |name| Some(sip_i::escape::unquote(vector?.get(name)?).into());
        let mut extras = Extras {
            carrier: called.and_then(|called| called.param("cic")).map(Into::into),
            line: calling.and_then(|calling| calling.param("oli")?.parse().ok()),
            jurisdiction: calling.and_then(|calling| self.routing_number(calling)),
            icid: charging("icid-value"),
            orig_ioi: charging("orig-ioi"),
            headers: Vec::new(),
        };
        self.read_ansi_parameters(invite, &mut extras);
        let location = self.can.trusted.then_some(Header::PAccessNetworkInfo);
        for header in PASSED_ON.iter().map(|(header, _)| *header).chain(location) {
            extras.headers.extend(invite.lines(header).map(|line| (header, line.to_owned())));
        }
        // 6.9: these pass whether or not they count here.
        let starts = |value: &str, start: &str| {
            value.get(..start.len()).is_some_and(|head| head.eq_ignore_ascii_case(start))
        };
        let priorities =
            invite.values(Header::ResourcePriority).filter(|value| !starts(value, "q735."));
        extras.headers.extend(priorities.map(|value| (Header::ResourcePriority, value.to_owned())));

        if !self.can.isup {
            let is_ets = invite
                .values(Header::ResourcePriority)
                .any(|value| ETS_NAMESPACES.iter().any(|namespace| starts(value, namespace)));
            if is_ets && self.can.priority {
                iam.set(&CallingPartysCategory::IEPS);
            } else if extras.line.is_some_and(|line| PAYPHONES.contains(&line)) {
                iam.set(&CallingPartysCategory::PAYPHONE);
            }
        }
        extras
    }

    pub(super) fn write_extras(self, setup: &Setup, payload: &mut Payload) {
        if !self.has_extras() {
            return;
        }
        let extras = &setup.extras;
        let hides = !self.can.sees_withheld
            && (setup.withheld || setup.diversions.iter().any(|diversion| diversion.withheld));
        let passes = |(header, value): &&(Header, String)| match header {
            Header::PAccessNetworkInfo => self.can.trusted,
            _ => self.may_see(value) && !(hides && PASSED_ON.contains(&(*header, true))),
        };
        extras
            .headers
            .iter()
            .filter(passes)
            .for_each(|(header, value)| payload.header(*header, value));
        let is_border = self.is(ProfileName::Nni);
        let orig_ioi = self
            .trunk
            .domain
            .as_deref()
            .filter(|_| is_border)
            .or(extras.orig_ioi.as_deref().filter(|name| self.may_see(name)));
        write_charging_vector(extras, [orig_ioi, None], payload);
        if is_border {
            payload.header(Header::PEarlyMedia, "supported");
            if setup.iam.get() == Some(CallingPartysCategory::IEPS)
                && extras.headers.iter().all(|(header, _)| *header != Header::ResourcePriority)
            {
                payload.header(Header::ResourcePriority, "ets.4");
            }
        }
    }

    /// The charging vector of the 200, with this network's name.
    pub(super) fn write_charging_response(self, setup: &Setup, payload: &mut Payload) {
        if self.is(ProfileName::Nni) {
            write_charging_vector(
                &setup.extras,
                [setup.extras.orig_ioi.as_deref(), self.trunk.domain.as_deref()],
                payload,
            );
        }
    }

    /// The parameters of the called number (table 5.2).
    pub(super) fn carrier_parameter(self, setup: &Setup) -> impl Text {
        setup
            .extras
            .carrier
            .as_deref()
            .filter(|_| self.has_extras())
            .map(|carrier| (";cic=", Param(carrier)))
    }

    /// The parameters of the asserted calling number.
    pub(super) fn line_parameters(self, setup: &Setup) -> String {
        if !self.has_extras() {
            return String::new();
        }
        let is_payphone =
            self.is(ProfileName::Nni) && setup.iam.get() == Some(CallingPartysCategory::PAYPHONE);
        let line = setup
            .extras
            .line
            .or(is_payphone.then_some(PAYPHONES[1]))
            .map(|line| format!(";oli={line:02}"));
        (line, setup.extras.jurisdiction.as_ref().map(|number| (";rn=", number.as_str()))).to_text()
    }

    /// The early media that a response authorises (6.3.2). Only a trusted peer can open the path towards itself.
    pub(super) fn read_early_media(self, response: &Message<'_>) -> Option<Direction> {
        let direction = response
            .values(Header::PEarlyMedia)
            .filter(|_| !self.can.isup)
            .find_map(Direction::from_name)?;
        Some(Direction::from_flags(direction.sends(), direction.receives() && self.can.trusted))
    }

    /// 6.3.1.
    pub(super) fn write_early_media(
        self,
        in_band: bool,
        authorised: Option<Direction>,
        payload: &mut Payload,
    ) {
        if self.is(ProfileName::Nni) {
            let forward = authorised.is_some_and(Direction::receives)
                || in_band && self.trunk.early_media == EarlyMedia::Both;
            payload.header(Header::PEarlyMedia, Direction::from_flags(in_band, forward).as_str());
        }
    }
}

/// It never says where the identifier was made, which would be an inside address.
fn write_charging_vector(
    extras: &Extras,
    [orig_ioi, term_ioi]: [Option<&str>; 2],
    payload: &mut Payload,
) {
    let Some(icid) = &extras.icid else { return };
    let value = |text: &str| {
        if text.bytes().all(|c| c.is_ascii_alphanumeric() || b"-._".contains(&c)) {
            text.to_owned()
        } else {
            Quoted(text).to_text()
        }
    };
    let networks = (
        orig_ioi.map(|name| (";orig-ioi=", value(name))),
        term_ioi.map(|name| (";term-ioi=", value(name))),
    );
    payload.header(Header::PChargingVector, ("icid-value=", value(icid), networks));
}

/// Whether a header value has an IP address, which may be one from inside the network.
fn has_address(value: &str) -> bool {
    value.contains("@[")
        || value.contains("//[")
        || value
            .split(|c: char| !c.is_ascii_digit() && c != '.')
            .any(|word| word.trim_matches('.').parse::<std::net::Ipv4Addr>().is_ok())
}
