//! Parameters, comma-separated lists, and the simple header values built from them.

use nom::Parser;
use nom::branch::alt;
use nom::sequence::preceded;

use crate::grammar::{
    BARE_VALUE, Class, Parsed, TOKEN, after, expected, number, quoted_length, quoted_string, space,
    taken, token, whole,
};
use crate::{Method, ParseError};

/// Wider than a token, for the Call-ID in Replaces and the URN in P-Asserted-Service.
static WORD: Class = Class::visible_but(b";,\"(");

/// The `;name=value` parameters of a header value or a URI.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Params<'a>(pub(crate) &'a str);

impl<'a> Params<'a> {
    /// Reads a header that is nothing but parameters, such as P-Charging-Vector.
    pub fn parse(text: &'a str) -> Result<Self, ParseError> {
        whole(pairs, text.trim_ascii(), "parameters", text.as_bytes())
    }

    /// The value of the first parameter with this name, in any letter case. It is empty for a
    /// flag. A quoted value comes without its quotes, and with its escapes as they were.
    pub fn get(&self, name: &str) -> Option<&'a str> {
        if self.0.len() < name.len() {
            return None;
        }
        self.iter().find(|(found, _)| found.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    /// Each name and value, in order.
    pub fn iter(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        split(self.0, b';').map(|param| match param.bytes().position(|octet| octet == b'=') {
            Some(at) => {
                (param[..at].trim_ascii_end(), unquoted(param[at + 1..].trim_ascii_start()))
            }
            None => (param, ""),
        })
    }

    /// The parameters as written, with any leading semicolon.
    pub fn as_str(&self) -> &'a str {
        self.0
    }
}

/// A value with parameters, as in Session-Expires, Reason, User-to-User or Content-Disposition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameterised<'a> {
    /// What stands before the parameters, without any quotes.
    pub value: &'a str,
    /// The parameters.
    pub params: Params<'a>,
}

impl<'a> Parameterised<'a> {
    /// Reads one value, such as `1800;refresher=uac`. A comment after it, which Retry-After
    /// allows, is skipped.
    pub fn parse(text: &'a str) -> Result<Self, ParseError> {
        whole(
            |input| value_and_params(&WORD, input),
            text.trim_ascii(),
            "header value",
            text.as_bytes(),
        )
    }

    /// See [`Params::get`].
    pub fn param(&self, name: &str) -> Option<&'a str> {
        self.params.get(name)
    }
}

/// The value of RAck (RFC 3262 7.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RAck {
    /// The RSeq of the response that is acknowledged.
    pub rseq: u32,
    /// The number in that response's CSeq.
    pub cseq: u32,
    /// The method in that response's CSeq.
    pub method: Method,
}

impl RAck {
    /// Reads a value such as `776656 1 INVITE`.
    pub fn parse(text: &str) -> Result<Self, ParseError> {
        whole(rack, text.trim_ascii(), "RAck", text.as_bytes())
    }
}

pub(crate) fn rack(input: &str) -> Parsed<'_, RAck> {
    (number, preceded(space, cseq))
        .map(|(rseq, (cseq, name))| RAck { rseq, cseq, method: Method::from_name(name) })
        .parse_complete(input)
}

pub(crate) fn cseq(input: &str) -> Parsed<'_, (u32, &str)> {
    (number, preceded(space, token)).parse_complete(input)
}

/// A token or a quoted string, with parameters.
pub(crate) fn parameterised(input: &str) -> Parsed<'_, Parameterised<'_>> {
    value_and_params(&TOKEN, input)
}

fn value_and_params<'a>(bare: &Class, input: &'a str) -> Parsed<'a, Parameterised<'a>> {
    let (rest, value) =
        alt((quoted_string, |input| bare.take(input, "a value"))).parse_complete(input)?;
    let (rest, params) = lax_params(skip_comment(rest))?;
    Ok((rest, Parameterised { value: unquoted(value), params }))
}

/// `*(SEMI generic-param)`.
pub(crate) fn params(input: &str) -> Parsed<'_, Params<'_>> {
    params_noting("", input).map(|(rest, (params, _))| (rest, params))
}

/// Parameters, and the value of one of them, which spares a second pass for `tag` and `branch`.
#[inline]
pub(crate) fn params_noting<'a>(
    wanted: &str,
    input: &'a str,
) -> Parsed<'a, (Params<'a>, Option<&'a str>)> {
    let mut rest = input;
    let mut noted = None;
    while let Some(next) = after(';', rest) {
        let (name, value);
        (rest, (name, value)) = generic_param(next)?;
        if noted.is_none() && name.eq_ignore_ascii_case(wanted) {
            // It will be copied into our own headers, where it must not need quotes.
            if value.is_empty() || taken(next, rest).ends_with('"') {
                return expected(next, "a token as the value");
            }
            noted = Some(value);
        }
    }
    Ok((rest, (Params(taken(input, rest)), noted)))
}

/// Parameters that may end in a stray semicolon, as in `application/ISUP; version=uk;`.
pub(crate) fn lax_params(input: &str) -> Parsed<'_, Params<'_>> {
    match input.strip_suffix(';') {
        Some(shorter) => {
            let (rest, params) = params(shorter.trim_ascii_end())?;
            let used = if rest.is_empty() { input.len() } else { params.0.len() };
            Ok((&input[used..], params))
        }
        None => params(input),
    }
}

/// `generic-param *(SEMI generic-param)`.
pub(crate) fn pairs(input: &str) -> Parsed<'_, Params<'_>> {
    let (rest, _) = (generic_param, lax_params).parse_complete(input)?;
    Ok((rest, Params(taken(input, rest))))
}

#[inline]
pub(crate) fn generic_param(input: &str) -> Parsed<'_, (&str, &str)> {
    let (rest, name) = TOKEN.take(input, "a parameter name")?;
    let (rest, value) = match after('=', rest) {
        Some(value) if value.starts_with('"') => quoted_string(value)?,
        Some(value) => BARE_VALUE.take(value, "a parameter value")?,
        None => (rest, ""),
    };
    Ok((rest, (name, unquoted(value))))
}

/// What follows the comment that `input` starts with; all of it if there is none.
fn skip_comment(input: &str) -> &str {
    let Some(comment) = after('(', input) else { return input };
    let mut depth = 1_usize;
    let mut octets = comment.bytes().enumerate();
    while let Some((at, octet)) = octets.next() {
        match octet {
            b'\\' => drop(octets.next()),
            b'(' => depth += 1,
            b')' if depth == 1 => return &comment[at + 1..],
            b')' => depth -= 1,
            _ => {}
        }
    }
    input
}

pub(crate) fn unquoted(text: &str) -> &str {
    text.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).unwrap_or(text)
}

/// The trimmed, non-empty pieces between the marks that stand outside quotes and angle brackets.
pub(crate) fn split(mut rest: &str, mark: u8) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        while !rest.is_empty() {
            let end = piece_length(rest.as_bytes(), mark);
            let piece = rest[..end].trim_ascii();
            rest = rest.get(end + 1..).unwrap_or_default();
            if !piece.is_empty() {
                return Some(piece);
            }
        }
        None
    })
}

fn piece_length(octets: &[u8], mark: u8) -> usize {
    let mut at = 0;
    while let Some(plain) =
        octets.get(at..).and_then(|rest| memchr::memchr3(mark, b'"', b'<', rest))
    {
        at += plain;
        let step = match octets[at] {
            b'"' => quoted_length(&octets[at..]),
            b'<' => memchr::memchr(b'>', &octets[at..]),
            _ => return at,
        };
        at += step.unwrap_or(octets.len());
    }
    octets.len()
}
