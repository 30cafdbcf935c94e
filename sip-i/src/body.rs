//! Bodies as octets: media types, and multipart (RFC 2046 5.1, RFC 5621).

use nom::Parser;
use nom::sequence::separated_pair;
use smallvec::SmallVec;

use crate::grammar::{Parsed, offset_in, separator, token, whole};
use crate::head::{Field, Lines};
use crate::header::HeaderSet;
use crate::params::{lax_params, parameterised};
use crate::{Header, Message, Parameterised, Params, ParseError, Problem, limits};

/// RFC 2046 5.1.1.
const LONGEST_BOUNDARY: usize = 70;

/// The parts of a body, in order. SDP and ISUP together need no allocation.
pub type Parts<'a> = SmallVec<[Part<'a>; 2]>;

/// A body, or one part of a multipart body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Part<'a> {
    /// Content-Type; `text/plain` for a part that names none.
    pub content_type: MediaType<'a>,
    /// Content-Disposition.
    pub disposition: Option<Parameterised<'a>>,
    /// Content-ID, with its angle brackets.
    pub id: Option<&'a str>,
    /// The octets as they were sent.
    pub content: &'a [u8],
}

impl Part<'_> {
    /// Whether a receiver that does not understand the part may ignore it (RFC 3261 20.11).
    pub fn is_optional(&self) -> bool {
        let handling = self.disposition.and_then(|disposition| disposition.param("handling"));
        handling.is_some_and(|handling| handling.eq_ignore_ascii_case("optional"))
    }
}

/// The value of Content-Type, or one value of Accept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MediaType<'a> {
    /// The type, such as `application`.
    pub kind: &'a str,
    /// The subtype, such as `ISUP`.
    pub subtype: &'a str,
    /// The parameters.
    pub params: Params<'a>,
}

impl<'a> MediaType<'a> {
    const PLAIN_TEXT: Self = Self { kind: "text", subtype: "plain", params: Params("") };

    /// Reads a value such as `application/ISUP; version=itu-t92+`.
    pub fn parse(text: &'a str) -> Result<Self, ParseError> {
        whole(media_type, text.trim_ascii(), "media type", text.as_bytes())
    }

    /// Whether this is `kind/subtype`, in any letter case.
    pub fn is(&self, kind: &str, subtype: &str) -> bool {
        self.subtype.eq_ignore_ascii_case(subtype) && self.kind.eq_ignore_ascii_case(kind)
    }

    /// See [`Params::get`].
    pub fn param(&self, name: &str) -> Option<&'a str> {
        self.params.get(name)
    }
}

pub(crate) fn media_type(input: &str) -> Parsed<'_, MediaType<'_>> {
    (separated_pair(token, separator('/', "a slash"), token), lax_params)
        .map(|((kind, subtype), params)| MediaType { kind, subtype, params })
        .parse_complete(input)
}

pub(crate) fn parts<'a>(message: &Message<'a>) -> Result<Parts<'a>, ParseError> {
    let content = message.body();
    let mut reader = Reader { origin: message.as_bytes(), parts: Parts::new(), count: 0 };
    if content.is_empty() {
        return Ok(reader.parts);
    }
    if message.header(Header::ContentType).is_none() {
        return Err(reader.error("Content-Type", content, Problem::Missing));
    }
    let mut part =
        Part { content_type: MediaType::PLAIN_TEXT, disposition: None, id: None, content };
    for header in [Header::ContentType, Header::ContentDisposition, Header::ContentId] {
        if let Some(value) = message.header(header) {
            reader.describe(&mut part, header, value)?;
        }
    }
    reader.add(part)?;
    Ok(reader.parts)
}

struct Reader<'a> {
    origin: &'a [u8],
    parts: Parts<'a>,
    /// Empty parts and nested multiparts count too, which bounds the depth.
    count: usize,
}

impl<'a> Reader<'a> {
    fn add(&mut self, part: Part<'a>) -> Result<(), ParseError> {
        if !part.content_type.kind.eq_ignore_ascii_case("multipart") {
            self.parts.push(part);
            return Ok(());
        }
        if part.content.trim_ascii().is_empty() {
            return Ok(());
        }
        match part.content_type.param("boundary") {
            Some(boundary) if (1..=LONGEST_BOUNDARY).contains(&boundary.len()) => {
                self.add_multipart(part.content, boundary.as_bytes())
            }
            _ => {
                let problem = Problem::Expected("a boundary of 1 to 70 characters");
                Err(self.error("Content-Type", part.content_type.params.0.as_bytes(), problem))
            }
        }
    }

    fn add_multipart(&mut self, body: &'a [u8], boundary: &[u8]) -> Result<(), ParseError> {
        let Some(mut delimiter) = Delimiter::find(body, boundary, false) else {
            return Err(self.error("multipart body", body, Problem::Expected("the boundary")));
        };
        // The first line tells which line end the sender uses. That must not be guessed part by
        // part: a CR at the end of an ISUP message is content.
        let uses_crlf = body[..delimiter.end].ends_with(b"\r\n");
        let line_end = if uses_crlf { 2 } else { 1 };
        let mut rest = &body[delimiter.end..];
        while !delimiter.is_last {
            self.count += 1;
            if self.count > limits::PARTS {
                let problem = Problem::Limit { most: limits::PARTS, of: "parts" };
                return Err(self.error("multipart body", rest, problem));
            }
            delimiter = Delimiter::find(rest, boundary, uses_crlf).ok_or_else(|| {
                let problem = Problem::Expected("the closing boundary");
                self.error("multipart body", &rest[rest.len()..], problem)
            })?;
            self.add_body_part(&rest[..delimiter.start], line_end)?;
            rest = &rest[delimiter.end..];
        }
        Ok(())
    }

    /// `octets` still has the line end that belongs to the next delimiter.
    fn add_body_part(&mut self, octets: &'a [u8], line_end: usize) -> Result<(), ParseError> {
        if octets.len() <= line_end {
            return Ok(());
        }
        let mut part =
            Part { content_type: MediaType::PLAIN_TEXT, disposition: None, id: None, content: &[] };
        let mut lines = Lines::new(octets);
        let mut seen = HeaderSet::default();
        for (count, line) in lines.by_ref().take_while(|line| !line.is_empty()).enumerate() {
            let text = &octets[line.clone()];
            if count == limits::HEADERS {
                return Err(self.error("part headers", text, Problem::TOO_MANY_HEADERS));
            }
            let field = Field::read(octets, line).map_err(|error| {
                self.error("part header", &octets[error.offset..], error.problem)
            })?;
            if let (Some(header), Ok(value)) = (field.header, str::from_utf8(&octets[field.value]))
            {
                if !seen.insert(header) && header == Header::ContentType {
                    return Err(self.error("Content-Type", text, Problem::Repeated));
                }
                self.describe(&mut part, header, value)?;
            }
        }
        let end = octets.len() - line_end;
        part.content = &octets[lines.position().min(end)..end];
        self.add(part)
    }

    fn describe(
        &self,
        part: &mut Part<'a>,
        header: Header,
        value: &'a str,
    ) -> Result<(), ParseError> {
        let name = header.as_str();
        match header {
            Header::ContentType => part.content_type = whole(media_type, value, name, self.origin)?,
            Header::ContentDisposition => {
                part.disposition = Some(whole(parameterised, value, name, self.origin)?);
            }
            Header::ContentId => part.id = Some(value),
            _ => {}
        }
        Ok(())
    }

    fn error(&self, field: &'static str, at: &[u8], problem: Problem) -> ParseError {
        ParseError::new(field, offset_in(self.origin, at), problem)
    }
}

/// A line that holds the boundary.
struct Delimiter {
    start: usize,
    end: usize,
    is_last: bool,
}

impl Delimiter {
    fn find(octets: &[u8], boundary: &[u8], needs_cr: bool) -> Option<Self> {
        let later_lines = memchr::memchr_iter(b'\n', octets)
            .filter(|&at| octets.get(at + 1) == Some(&b'-'))
            .filter(|&at| !needs_cr || octets[..at].ends_with(b"\r"))
            .map(|at| at + 1);
        std::iter::once(0).chain(later_lines).find_map(|start| Self::at(octets, start, boundary))
    }

    fn at(octets: &[u8], start: usize, boundary: &[u8]) -> Option<Self> {
        let rest = octets[start..].strip_prefix(b"--")?.strip_prefix(boundary)?;
        let closing = rest.strip_prefix(b"--");
        let rest = closing.unwrap_or(rest);
        let padding = rest.iter().take_while(|octet| matches!(octet, b' ' | b'\t')).count();
        let rest = match &rest[padding..] {
            [b'\r', b'\n', rest @ ..] | [b'\n', rest @ ..] => rest,
            [] if closing.is_some() => &[],
            _ => return None,
        };
        Some(Self { start, end: octets.len() - rest.len(), is_last: closing.is_some() })
    }
}
