//! INVITE and IAM.

use isup::parameter::{
    AccessTransport, CalledPartyNumber, CallingPartyNumber, ContinuityCheck, ElementId,
    ForwardCallIndicators, GenericNumber, HopCounter, InformationElement, IsupPreference,
    NatureOfConnectionIndicators, NumberQualifier, Subaddress,
};
use isup::{
    CallingPartysCategory, Cause, MessageType, ParameterCode, Screening,
    TransmissionMediumRequirement,
};
use sip_i::dialog::MAX_FORWARDS;
use sip_i::{Header, Message, Status, Telephone, Uri};

use super::identity::{self, ANONYMOUS, UNAVAILABLE, is_restricted, telephone};
use super::nni::Extras;
use super::numbers::{Address, isub, subaddress};
use super::{Diversion, Portability, Profile, Release, services};
use crate::config::{Bearer, Category, IsupVersion, Party, ProfileName};
use crate::leg::{Invitation, Manner};
use crate::number::Number;

/// SIP hops for each ISUP hop, where a call crosses from one to the other (Q.1912.5 leaves it to the network).
const HOP_FACTOR: u8 = 2;
const MAX_HOP_COUNT: u8 = 31;

/// A call as it arrived. The numbers are those that count, whatever the IAM says.
#[derive(Clone, Debug)]
pub(crate) struct Setup {
    pub(crate) iam: isup::Message,
    pub(crate) called: Number,
    pub(crate) calling: Option<Number>,
    /// The number to show, if it is not the asserted one. A group call has its reference here.
    pub(super) additional_calling: Option<Number>,
    pub(crate) withheld: bool,
    pub(crate) portability: Portability,
    pub(crate) diversions: Vec<Diversion>,
    pub(super) extras: Extras,
    /// Of a call from FRMCS.
    pub(super) frmcs: Option<frmcs::Session>,
    pub(super) max_forwards: u8,
}

/// How an INVITE differs that goes to the same peer again, at its request.
pub(crate) enum Retry {
    /// It has ITU ISUP, which the peer may ignore (MSF-IA-SIP-T.001.02 3.7).
    Itu,
    /// It is for the user behind a functional alias.
    User(Box<frmcs::Request>),
}

impl Setup {
    pub(super) fn new(iam: isup::Message, called: Number, invite: &Message<'_>) -> Self {
        Self {
            iam,
            called,
            calling: None,
            additional_calling: None,
            withheld: false,
            portability: Portability::Unknown,
            diversions: Vec::new(),
            extras: Extras::default(),
            frmcs: None,
            max_forwards: invite.max_forwards().unwrap_or(MAX_FORWARDS),
        }
    }

    /// The number that decides the route.
    pub(crate) fn routed_by(&self) -> &Number {
        if let Portability::Ported(number) = &self.portability { number } else { &self.called }
    }

    /// Takes that number back, as a route has changed it.
    pub(crate) fn route_to(&mut self, number: Number) {
        *(if let Portability::Ported(routing) = &mut self.portability {
            routing
        } else {
            &mut self.called
        }) = number;
    }

    /// The calling number, if this trunk must not see it.
    pub(super) fn secret_from(&self, profile: Profile<'_>) -> Option<Number> {
        self.calling.clone().filter(|_| self.withheld && !profile.can.sees_withheld)
    }

    /// The MLPP level, from 0 (the highest) to 4.
    pub(crate) fn precedence(&self) -> Option<u8> {
        services::precedence(&self.iam)
    }

    /// Takes the contents of a Q.931 element. The subaddress of the party that was called before means nothing to another.
    pub(crate) fn set_called_subaddress(&mut self, contents: Option<&[u8]>) {
        let mut transport = self.iam.get::<AccessTransport>().unwrap_or_default();
        transport.elements.retain(|element| element.id != ElementId::CALLED_PARTY_SUBADDRESS);
        transport.elements.extend(contents.map(|contents| InformationElement {
            id: ElementId::CALLED_PARTY_SUBADDRESS,
            contents: contents.into(),
        }));
        if transport.elements.is_empty() {
            self.iam.remove(ParameterCode::ACCESS_TRANSPORT)
        } else {
            self.iam.set(&transport)
        }
    }

    pub(crate) fn category(&self) -> Category {
        match self.iam.get().unwrap_or(CallingPartysCategory::UNKNOWN) {
            CallingPartysCategory::ORDINARY => Category::Ordinary,
            CallingPartysCategory::PRIORITY | CallingPartysCategory::IEPS => Category::Priority,
            CallingPartysCategory::DATA_CALL => Category::Data,
            CallingPartysCategory::TEST_CALL => Category::Test,
            CallingPartysCategory::PAYPHONE => Category::Payphone,
            // By language: five that Q.763 names, and three by agreement.
            CallingPartysCategory(1..=8) => Category::Operator,
            _ => Category::Unknown,
        }
    }

    pub(crate) fn bearer(&self) -> Bearer {
        match self.iam.get().unwrap_or(TransmissionMediumRequirement::SPEECH) {
            TransmissionMediumRequirement::SPEECH => Bearer::Speech,
            TransmissionMediumRequirement::AUDIO_3_1_KHZ
            | TransmissionMediumRequirement::PREFERRED_64K => Bearer::Audio,
            _ => Bearer::Data,
        }
    }

    /// Counts this exchange as a hop, and says whether the call may make another.
    pub(crate) fn count_hop(&mut self) -> bool {
        let hops = self
            .iam
            .get::<HopCounter>()
            .map(|old| HopCounter { count: old.count.saturating_sub(1), ..old });
        if let Some(hops) = &hops {
            self.iam.set(hops);
        }
        let may_go_on = self.max_forwards > 0 && hops.is_none_or(|hops| hops.count > 0);
        self.max_forwards = self.max_forwards.saturating_sub(1);
        may_go_on
    }
}

impl Profile<'_> {
    /// Reads a first INVITE and its IAM, or builds one. `is_data` says that the offer is for CLEARMODE.
    pub(crate) fn read_setup(
        self,
        invite: &Message<'_>,
        isup: Option<isup::Message>,
        is_data: bool,
    ) -> Result<Setup, Release> {
        let max_forwards = invite.max_forwards().unwrap_or(MAX_FORWARDS);
        if let Some(setup) = self.read_frmcs_setup(invite, || new_iam(is_data, max_forwards)) {
            return setup;
        }
        let mut iam = match isup {
            Some(iam) if iam.message_type() == MessageType::IAM => iam,
            Some(_) => {
                return Err(Release::refusal(
                    Cause::INVALID_MESSAGE,
                    Status::BAD_REQUEST,
                    "the INVITE has ISUP other than an IAM",
                ));
            }
            None => new_iam(is_data, max_forwards),
        };
        let target = match Uri::parse(invite.request_uri().unwrap_or_default()) {
            Ok(Uri::Sip(uri))
                if uri.secure && self.trunk.link.transport != links::Transport::Tls =>
            {
                return Err(Release::refusal(
                    Cause::INTERWORKING,
                    Status::UNSUPPORTED_URI_SCHEME,
                    "a sips URI needs a trunk on TLS",
                ));
            }
            Ok(uri @ (Uri::Sip(_) | Uri::Tel(_))) => uri.telephone(),
            _ => {
                return Err(Release::refusal(
                    Cause::INTERWORKING,
                    Status::UNSUPPORTED_URI_SCHEME,
                    "the Request-URI is neither sip nor tel",
                ));
            }
        };
        let in_iam =
            iam.get::<CalledPartyNumber>().map(|number| (number.nature_of_address, number.digits));
        let called = match &target {
            Some(telephone) => self
                .read_uri_number(telephone, Party::Called, in_iam.as_ref())
                .ok_or(Cause::INVALID_NUMBER_FORMAT),
            None => in_iam
                .and_then(|address| self.read_isup_number(&address, Party::Called))
                .ok_or(Cause::UNALLOCATED_NUMBER),
        };
        let called = called
            .map_err(|cause| Release::local(cause, "the INVITE has no valid called number"))?;
        set_subaddress(&mut iam, ElementId::CALLED_PARTY_SUBADDRESS, target.as_ref());

        let (calling, withheld) = self.read_calling(invite, &mut iam);
        self.screen(&mut iam);
        let extras = self.read_extras(invite, target.as_ref(), &mut iam);
        // Preconditions take the place of the continuity check, and no COT will follow.
        if let Some(nature) = iam
            .get::<NatureOfConnectionIndicators>()
            .filter(|nature| nature.continuity_check != ContinuityCheck::NOT_REQUIRED)
        {
            iam.set(&NatureOfConnectionIndicators {
                continuity_check: ContinuityCheck::NOT_REQUIRED,
                ..nature
            });
        }
        self.read_user_to_user(invite, &mut iam);
        self.read_precedence(invite, &mut iam);
        let (portability, diversions) = (
            self.read_portability(target.as_ref(), Some(&iam)),
            self.read_diversions(invite, &iam),
        );
        let additional_calling = self
            .read_additional_calling(invite, &iam)
            .filter(|number| Some(number) != calling.as_ref());
        Ok(Setup {
            calling,
            additional_calling,
            withheld,
            portability,
            diversions,
            extras,
            ..Setup::new(iam, called, invite)
        })
    }

    /// P-Asserted-Identity wins over the IAM, and that over From. From an untrusted peer it is the last resort, and proves nothing.
    fn read_calling(self, invite: &Message<'_>, iam: &mut isup::Message) -> (Option<Number>, bool) {
        let received = iam.get::<CallingPartyNumber>();
        let in_iam: Option<Address> =
            received.as_ref().map(|number| (number.nature_of_address, number.digits.clone()));
        let from = invite.from().uri;
        let asserted = self.asserted(invite);
        set_subaddress(iam, ElementId::CALLING_PARTY_SUBADDRESS, asserted.as_ref());

        let mut parameter = received.clone().unwrap_or_default();
        let calling = if let Some(number) = asserted
            .and_then(|asserted| self.read_uri_number(&asserted, Party::Calling, in_iam.as_ref()))
        {
            if parameter.screening != Screening::USER_VERIFIED_PASSED {
                parameter.screening = Screening::NETWORK_PROVIDED;
            }
            Some(number)
        } else if let Some(address) = &in_iam {
            self.read_isup_number(address, Party::Calling)
        } else {
            if self.trunk.profile.is_railway() {
                // Here From is the identity, and P-Asserted-Identity only a correction (TS 103 389 6.4.2).
                parameter.screening = Screening::NETWORK_PROVIDED;
            }
            telephone(from)
                .or_else(|| identity::claimed(invite))
                .and_then(|from| self.read_uri_number(&from, Party::Calling, None))
        };
        if !self.can.trusted {
            parameter.screening = Screening::USER_NOT_VERIFIED;
        }
        let is_anonymous =
            || received.is_none() && from.to_ascii_lowercase().starts_with("sip:anonymous@");
        let withheld = identity::privacy(invite)
            .unwrap_or_else(|| is_restricted(parameter.presentation) || is_anonymous());
        if withheld != is_restricted(parameter.presentation)
            || calling.is_some() && parameter.digits.is_empty()
        {
            parameter.presentation = identity::presentation(withheld);
        }
        if received.map_or(calling.is_some() || withheld, |received| received != parameter) {
            iam.set(&parameter);
        }
        (calling, withheld)
    }

    fn read_additional_calling(self, invite: &Message<'_>, iam: &isup::Message) -> Option<Number> {
        if self.is(ProfileName::GsmrFts) {
            return self.read_uri_number(&telephone(invite.from().uri)?, Party::Calling, None);
        }
        let number =
            additional_calling(iam).filter(|number| !is_restricted(number.presentation))?;
        self.number_of(&(number.nature_of_address, number.digits))
    }

    /// What the peer's final response asks of another INVITE, if it asks for one.
    pub(crate) fn read_retry(
        self,
        response: &Message<'_>,
        setup: impl FnOnce() -> Setup,
        is_retry: bool,
    ) -> Option<Result<Retry, Release>> {
        match response.status() {
            status if self.falls_back(status) => Some(Ok(Retry::Itu)),
            Some(Status(300)) if is_retry => self.trunk.frmcs.as_ref().map(|_| {
                Err(Release::refusal(
                    Cause::NORMAL_UNSPECIFIED,
                    Status::TEMPORARILY_UNAVAILABLE,
                    "the MCPTT server has redirected the call twice",
                ))
            }),
            Some(Status(300)) => Some(
                self.follow_alias(&setup(), response)?
                    .map(|request| Retry::User(Box::new(request))),
            ),
            _ => None,
        }
    }

    /// A caller that has used ITU ISUP on a trunk with a national one is answered in that.
    pub(crate) fn towards_caller(self, has_itu: bool) -> Self {
        let is_national = self.trunk.isup.is_some_and(|(version, _)| version != IsupVersion::Itu);
        self.in_isup(has_itu && is_national)
    }

    /// What every later message of an incoming leg follows.
    pub(crate) fn manner_towards_caller(
        self,
        invite: &Message<'_>,
        setup: &Setup,
        has_itu: bool,
    ) -> Manner {
        if setup.frmcs.is_some() {
            return Manner {
                contact: Some(frmcs::CONTACT_PARAMS.into()),
                frmcs: setup.frmcs.clone(),
                ..Manner::default()
            };
        }

        let group_info = !self.can.isup && self.trunk.group_control.uses_info(invite);
        Manner {
            group_info,
            ..self
                .towards_caller(has_itu)
                .manner(Some(&self.outgoing_number(Party::Called, &setup.called)), &setup.iam)
        }
    }

    fn manner(self, party: Option<&Number>, iam: &isup::Message) -> Manner {
        let priority = self.can.mlpp.then(|| self.resource_priority(iam)).flatten();
        Manner { contact: self.gsmr_contact(party), priority, itu: self.itu, ..Manner::default() }
    }

    /// The INVITE for a call, to the peer at `peer`.
    pub(crate) fn write_setup(
        self,
        setup: Setup,
        retry: Option<&Retry>,
        peer: &str,
    ) -> Result<Invitation, Release> {
        let redirected =
            if let Some(Retry::User(request)) = retry { Some(&**request) } else { None };
        self.write_frmcs_setup(&setup, redirected).unwrap_or_else(|| {
            let secret = setup.secret_from(self);
            let profile = self.in_isup(matches!(retry, Some(Retry::Itu))).keeping(secret.as_ref());
            Ok(profile.invitation(setup, peer))
        })
    }

    fn invitation(self, mut setup: Setup, peer: &str) -> Invitation {
        let called = self.outgoing_number(Party::Called, &setup.called);

        let calling =
            setup.calling.as_ref().map(|calling| self.outgoing_number(Party::Calling, calling));
        // The caller may have forwarded its own call.
        for diversion in &mut setup.diversions {
            diversion.withheld |= setup.withheld && diversion.number == setup.calling;
        }
        let iam = &mut setup.iam;
        let old = iam.get::<CalledPartyNumber>().unwrap_or_default();
        if let Some((nature_of_address, digits)) =
            self.readdress(&(old.nature_of_address, old.digits.clone()), &called)
        {
            iam.set(&CalledPartyNumber { nature_of_address, digits, ..old });
        }
        let old = iam.get::<CallingPartyNumber>().unwrap_or_default();
        let is_verified =
            matches!(old.screening, Screening::NETWORK_PROVIDED | Screening::USER_VERIFIED_PASSED);
        if let Some((nature_of_address, digits)) = calling.as_ref().and_then(|calling| {
            self.readdress(&(old.nature_of_address, old.digits.clone()), calling)
        }) {
            iam.set(&CallingPartyNumber { nature_of_address, digits, ..old });
        }

        if self.can.isup {
            self.set_portability(&setup.portability, iam);

            self.set_diversions(&setup.diversions, iam);
            if let Some((nature_of_address, digits)) = setup
                .additional_calling
                .as_ref()
                .filter(|_| additional_calling(iam).is_none())
                .map(|number| self.address_of(number))
            {
                let presentation = identity::presentation(setup.withheld);
                iam.push(&GenericNumber {
                    qualifier: NumberQualifier::ADDITIONAL_CALLING,
                    nature_of_address,
                    digits,
                    presentation,
                    ..Default::default()
                });
            }
        }

        let iam = &setup.iam;
        let mut payload = self.encapsulate_with(iam, |ansi| {
            setup.extras.write_ansi_parameters(is_verified && self.secret.is_none(), ansi)
        });
        let hops = iam.get::<HopCounter>().filter(|_| !self.can.isup);
        payload.max_forwards =
            Some(hops.map_or(setup.max_forwards, |hops| {
                setup.max_forwards.min(hops.count * HOP_FACTOR)
            }));
        let isub = |element| subaddress_in(iam, element).as_ref().and_then(isub);
        let parameters = (isub(ElementId::CALLING_PARTY_SUBADDRESS), self.line_parameters(&setup));
        // A dispatcher has the caller in From, and no way to mark one as withheld.
        let shown = calling
            .as_ref()
            .filter(|_| !setup.withheld || self.is(ProfileName::GsmrFts) && self.can.sees_withheld);
        let additional = setup
            .additional_calling
            .as_ref()
            .filter(|_| shown.is_some() && self.is(ProfileName::GsmrFts));
        if additional.is_some() {
            self.assert(shown, "", false, &mut payload);
        } else if !self.is(ProfileName::GsmrFts) {
            self.assert(
                calling.as_ref().filter(|_| is_verified),
                parameters,
                setup.withheld,
                &mut payload,
            );
        }
        self.write_user_to_user(iam, &mut payload);
        if let Some(priority) = self.resource_priority(iam).filter(|_| !self.can.mlpp) {
            payload.header(Header::ResourcePriority, priority);
        }
        self.write_extras(&setup, &mut payload);

        let local = self.local_host();
        let parameters = (
            isub(ElementId::CALLED_PARTY_SUBADDRESS),
            self.portability_parameters(&setup.portability),
            self.carrier_parameter(&setup),
        );
        let request_uri = self.uri(&called, parameters, self.trunk.peer_host(peer));
        self.write_diversions(&setup.diversions, &request_uri, &local, &mut payload);
        let from = match additional.or(shown) {
            Some(calling) => ["<", &self.uri(calling, "", &local), ">"].concat(),
            None if setup.withheld => ANONYMOUS.into(),
            None => UNAVAILABLE.into(),
        };

        let group_info =
            !self.can.isup && setup.frmcs.as_ref().is_some_and(frmcs::Session::is_coupled);
        let manner = Manner { secret: self.secret.cloned(), group_info, ..self.manner(shown, iam) };
        Invitation { to: ["<", &request_uri, ">"].concat(), request_uri, from, payload, manner }
    }
}

/// The IAM for a call that enters from SIP (RFC 3398 7.2.1.1). Its numbers are filled in on the way out.
fn new_iam(is_data: bool, max_forwards: u8) -> isup::Message {
    isup::Message::new(MessageType::IAM)
        .with(NatureOfConnectionIndicators { echo_control_device: !is_data, ..Default::default() })
        .with(ForwardCallIndicators {
            interworking: true,
            isup_preference: IsupPreference::NOT_REQUIRED,
            ..Default::default()
        })
        .with(CallingPartysCategory::ORDINARY)
        .with(if is_data {
            TransmissionMediumRequirement::UNRESTRICTED_64K
        } else {
            TransmissionMediumRequirement::AUDIO_3_1_KHZ
        })
        .with(CalledPartyNumber::default())
        .with(HopCounter {
            count: (max_forwards / HOP_FACTOR + 1).clamp(2, MAX_HOP_COUNT),
            ..Default::default()
        })
}

fn set_subaddress(iam: &mut isup::Message, element: ElementId, telephone: Option<&Telephone<'_>>) {
    if let Some(subaddress) = telephone
        .and_then(subaddress)
        .filter(|new| subaddress_in(iam, element).as_ref() != Some(new))
    {
        let mut transport = iam.get::<AccessTransport>().unwrap_or_default();
        transport.set_subaddress(element, &subaddress);
        iam.set(&transport);
    }
}

fn additional_calling(iam: &isup::Message) -> Option<GenericNumber> {
    iam.get_all::<GenericNumber>()
        .find(|number| number.qualifier == NumberQualifier::ADDITIONAL_CALLING)
}

fn subaddress_in(iam: &isup::Message, element: ElementId) -> Option<Subaddress> {
    iam.contains(ParameterCode::ACCESS_TRANSPORT)
        .then(|| iam.get::<AccessTransport>()?.subaddress(element))?
}
