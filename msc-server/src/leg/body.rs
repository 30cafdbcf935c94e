//! The SDP and ISUP in a message that was received, and the content of one to send.

use std::borrow::Cow;

use isup::{Cause, Variant};
use oobtc::CodecList;
use sip_i::interworking::sdp_part;
use sip_i::sdp::Sdp;
use sip_i::{BodyPart, Header, Headers, Message, ParseError, Part, Status, Text, Writer};
use smallvec::SmallVec;

use crate::config::Trunk;

#[derive(Debug, Default)]
pub(crate) struct Body<'a> {
    /// With the octets that it was read from.
    pub(crate) sdp: Option<(Box<Sdp>, Cow<'a, [u8]>)>,
    pub(crate) isup: Option<isup::Message>,
    /// The ISUP came in the ITU form.
    pub(crate) is_itu: bool,
    /// The first part that could not be used. A response cannot be refused, so the other parts still count.
    pub(crate) error: Option<BodyError>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum BodyError {
    #[error(transparent)]
    Syntax(#[from] ParseError),
    #[error("ISUP: {0}")]
    Isup(#[from] isup::DecodeError),
    #[error("the body has a required part of a type or version that this trunk does not take")]
    Unsupported,
    #[error("{0}")]
    Unacceptable(String),
}

impl BodyError {
    pub(crate) fn status(&self) -> Status {
        match self {
            Self::Syntax(error) => error.status(),
            Self::Isup(_) => Status::BAD_REQUEST,
            Self::Unsupported => Status::UNSUPPORTED_MEDIA_TYPE,
            Self::Unacceptable(_) => Status::NOT_ACCEPTABLE_HERE,
        }
    }

    pub(crate) fn cause(&self) -> Cause {
        match self {
            Self::Unsupported => Cause::SERVICE_NOT_IMPLEMENTED,
            Self::Unacceptable(_) => Cause::BEARER_CAPABILITY_NOT_IMPLEMENTED,
            _ => Cause::INVALID_MESSAGE,
        }
    }
}

impl<'a> Body<'a> {
    pub(crate) fn read(message: &Message<'a>, trunk: &Trunk) -> Self {
        Self::read_parts(message, trunk, |_| true)
    }

    pub(crate) fn read_without_sdp(message: &Message<'a>, trunk: &Trunk) -> Self {
        Self::read_parts(message, trunk, |part| !part.content_type.is("application", "sdp"))
    }

    /// Whether the first codec of its SDP is CLEARMODE.
    pub(crate) fn offers_data(&self) -> bool {
        let mut streams = self.sdp.iter().flat_map(|(sdp, _)| &sdp.media);
        streams
            .find(|media| media.kind == "audio" && media.port != 0)
            .is_some_and(CodecList::starts_with_data)
    }

    fn read_parts(message: &Message<'a>, trunk: &Trunk, wanted: fn(&Part<'a>) -> bool) -> Self {
        let mut body = Self::default();
        if message
            .values(Header::ContentEncoding)
            .any(|coding| !coding.eq_ignore_ascii_case("identity"))
        {
            body.error = Some(BodyError::Unsupported);
            return body;
        }
        match message.parts() {
            Ok(parts) => {
                for part in parts.iter().filter(|part| wanted(part)) {
                    let error = body.add(part, trunk).err();
                    body.error = body.error.or(error);
                }
            }
            Err(error) => body.error = Some(error.into()),
        }
        body
    }

    fn add(&mut self, part: &Part<'a>, trunk: &Trunk) -> Result<(), BodyError> {
        let media_type = &part.content_type;
        if media_type.is("application", "sdp") && self.sdp.is_none() {
            self.sdp = Some((Box::new(Sdp::parse(part.content)?), part.content.into()));
            return Ok(());
        }
        if media_type.is("application", "isup") && trunk.can.isup && self.isup.is_none() {
            // RFC 3204 requires `version`, but not every exchange sends it.
            let known = |name| media_type.param(name).and_then(Variant::from_version);
            let variant = known("version")
                .or_else(|| known("base"))
                .or(media_type.param("version").is_none().then_some(Variant::Itu));
            if let Some(variant) = variant {
                let message = isup::Message::decode_as(variant, part.content)?;
                self.is_itu = variant == Variant::Itu;
                self.isup = Some(if self.is_itu { message } else { message.to_itu() });
                return Ok(());
            }
        }
        if part.is_optional() || trunk.frmcs.is_some() && frmcs::is_mcx_part(media_type) {
            Ok(())
        } else {
            Err(BodyError::Unsupported)
        }
    }
}

/// What a profile puts into a message.
#[derive(Clone, Debug, Default)]
pub(crate) struct Payload {
    headers: Headers,
    /// The body, apart from SDP.
    pub(crate) parts: SmallVec<[Attachment; 1]>,
    pub(crate) max_forwards: Option<u8>,
    pub(crate) phrase: Option<&'static str>,
    /// In the 200 to a first INVITE.
    pub(crate) answerer: Option<Box<super::Answerer>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Attachment {
    pub(crate) content_type: Cow<'static, str>,
    pub(crate) disposition: Option<&'static str>,
    pub(crate) content: Vec<u8>,
}

impl Payload {
    pub(crate) fn header(&mut self, name: Header, value: impl Text) {
        self.writer().header(name, value);
    }

    pub(crate) fn add(&mut self, content: frmcs::Content) {
        content.headers.iter().for_each(|(header, value)| self.header(*header, value));
        self.parts.extend(content.parts.into_iter().map(|part| Attachment {
            content_type: part.content_type.into(),
            disposition: part.disposition,
            content: part.content,
        }));
    }

    pub(crate) fn append(&mut self, other: &Self) {
        other.write_headers(&mut self.writer());
        self.parts.extend(other.parts.iter().cloned());
        self.phrase = self.phrase.or(other.phrase);
    }

    pub(crate) fn writer(&mut self) -> Writer<'_> {
        self.headers.writer()
    }

    pub(super) fn write_headers(&self, writer: &mut Writer<'_>) {
        writer.append(&self.headers);
    }

    pub(super) fn parts<'a>(&'a self, sdp: Option<&'a [u8]>) -> SmallVec<[BodyPart<'a>; 2]> {
        let others = self.parts.iter().map(|part| BodyPart {
            content_type: &part.content_type,
            disposition: part.disposition,
            content: &part.content,
        });
        sdp.map(sdp_part).into_iter().chain(others).collect()
    }
}
