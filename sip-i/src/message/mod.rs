//! A received message: an index over borrowed octets.

mod index;
mod parse;

use std::fmt;

use self::index::Index;
use crate::error::Subject;
use crate::params::split;
use crate::text::unfold;
use crate::{Header, Method, NameAddr, ParseError, Parts, Status, Text, Via, body, validate};

/// A request or a response.
#[derive(Clone)]
pub struct Message<'a> {
    octets: &'a [u8],
    start_line: StartLine<'a>,
    index: Index<'a>,
    method: Method,
    method_name: &'a str,
    cseq: u32,
    call_id: &'a str,
    from: NameAddr<'a>,
    to: NameAddr<'a>,
    via: Via<'a>,
    max_forwards: Option<u8>,
    body: &'a [u8],
}

#[derive(Clone, Copy)]
enum StartLine<'a> {
    Request { method_name: &'a str, uri: &'a str },
    Response { status: Status, reason: &'a str },
}

impl StartLine<'_> {
    fn subject(&self) -> Subject {
        match *self {
            Self::Request { method_name, .. } => Subject::Request(Method::from_name(method_name)),
            Self::Response { status, .. } => Subject::Response(status),
        }
    }
}

impl<'a> Message<'a> {
    /// Reads a datagram, or one [`frame`](crate::frame) of a stream.
    ///
    /// This checks what every element relies on: the start line, the framing, Via, From, To,
    /// Call-ID, CSeq and Max-Forwards, and that no header holds a stray control character. Octets
    /// beyond Content-Length are ignored.
    ///
    /// A display name, reason phrase, unknown header or free text such as Server that is not
    /// UTF-8 costs no call: it is passed over, and only [`Message::validate`] reports it.
    pub fn parse(octets: &'a [u8]) -> Result<Self, ParseError> {
        parse::message(octets)
    }

    /// Checks all other known headers, the multipart structure and any SDP.
    pub fn validate(&self) -> Result<(), ParseError> {
        let checked = self.index.check_text().and_then(|()| validate::message(self));
        checked.map_err(|error| error.about(self.start_line.subject()))
    }

    /// Whether this is a request.
    pub fn is_request(&self) -> bool {
        matches!(self.start_line, StartLine::Request { .. })
    }

    /// The status of a response.
    pub fn status(&self) -> Option<Status> {
        match self.start_line {
            StartLine::Request { .. } => None,
            StartLine::Response { status, .. } => Some(status),
        }
    }

    /// The reason phrase of a response, as the peer wrote it.
    pub fn reason_phrase(&self) -> Option<&'a str> {
        match self.start_line {
            StartLine::Request { .. } => None,
            StartLine::Response { reason, .. } => Some(reason),
        }
    }

    /// The Request-URI of a request, which [`Uri::parse`](crate::Uri::parse) accepts.
    pub fn request_uri(&self) -> Option<&'a str> {
        match self.start_line {
            StartLine::Request { uri, .. } => Some(uri),
            StartLine::Response { .. } => None,
        }
    }

    /// The method of a request, or the one in the CSeq of a response.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The name of [`Message::method`], known or not.
    pub fn method_name(&self) -> &'a str {
        self.method_name
    }

    /// The Call-ID.
    pub fn call_id(&self) -> &'a str {
        self.call_id
    }

    /// The number in CSeq.
    pub fn cseq(&self) -> u32 {
        self.cseq
    }

    /// The From header.
    pub fn from(&self) -> NameAddr<'a> {
        self.from
    }

    /// The To header.
    pub fn to(&self) -> NameAddr<'a> {
        self.to
    }

    /// The tag in From.
    pub fn from_tag(&self) -> Option<&'a str> {
        self.from.tag()
    }

    /// The tag in To.
    pub fn to_tag(&self) -> Option<&'a str> {
        self.to.tag()
    }

    /// The topmost Via.
    pub fn via(&self) -> Via<'a> {
        self.via
    }

    /// The value of Max-Forwards.
    pub fn max_forwards(&self) -> Option<u8> {
        self.max_forwards
    }

    /// The value of the first line of a header: trimmed, and possibly folded.
    pub fn header(&self, header: Header) -> Option<&'a str> {
        self.lines(header).next()
    }

    /// The value of each line of a header.
    pub fn lines(&self, header: Header) -> impl Iterator<Item = &'a str> + use<'a, '_> {
        self.index.lines(header)
    }

    /// The comma-separated values of a header, over all its lines.
    pub fn values(&self, header: Header) -> impl Iterator<Item = &'a str> + use<'a, '_> {
        self.lines(header).flat_map(|line| split(line, b','))
    }

    /// Whether one of a header's values, less its parameters, is `token` in any letter case.
    /// In Privacy, semicolons separate values (RFC 3323 4.2).
    pub fn has_token(&self, header: Header, token: &str) -> bool {
        let is_token = |value: &str| {
            value.split_at_checked(token.len()).is_some_and(|(start, rest)| {
                start.eq_ignore_ascii_case(token)
                    && rest.trim_ascii_start().bytes().next().is_none_or(|next| next == b';')
            })
        };
        self.values(header).any(|value| {
            is_token(value) || header == Header::Privacy && split(value, b';').any(is_token)
        })
    }

    /// The name, as written, and the value of every header line, in order.
    pub fn headers(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a, '_> {
        self.index.iter().map(|(_, name, value)| (name, value))
    }

    /// The body.
    pub fn body(&self) -> &'a [u8] {
        self.body
    }

    /// The parts of a multipart body, or a single body as one part. Nested multiparts are
    /// replaced with their parts.
    pub fn parts(&self) -> Result<Parts<'a>, ParseError> {
        body::parts(self).map_err(|error| error.about(self.start_line.subject()))
    }

    /// The input, up to the end of the body.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.octets
    }

    /// Writes the message in canonical form: full header names, no folding, and an exact
    /// Content-Length as the last header. Values, their order and the body stay as they are.
    pub fn encode(&self) -> Vec<u8> {
        let mut buffer = Vec::with_capacity(self.octets.len());
        match self.start_line {
            StartLine::Request { method_name, uri } => {
                (method_name, ' ', uri, " SIP/2.0\r\n").append_to(&mut buffer);
            }
            StartLine::Response { status, reason } => {
                ("SIP/2.0 ", status.0, ' ', reason, "\r\n").append_to(&mut buffer);
            }
        }
        for (header, name, value) in self.index.iter() {
            if header != Some(Header::ContentLength) {
                let start = buffer.len();
                (header.map_or(name, |header| header.as_str()), ": ", value).append_to(&mut buffer);
                unfold(&mut buffer, start);
                "\r\n".append_to(&mut buffer);
            }
        }
        ("Content-Length: ", self.body.len(), "\r\n\r\n").append_to(&mut buffer);
        buffer.extend_from_slice(self.body);
        buffer
    }
}

impl fmt::Debug for Message<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Message(\"{}\")", self.octets.escape_ascii())
    }
}
