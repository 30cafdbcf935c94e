//! The `a=` lines of a session or a media description.

use super::Direction;
use crate::Text;
use crate::text::{append_line, lossy};

/// Attributes in their order. Names match in any letter case.
///
/// They are kept in one buffer as they go on the wire, so parsing or cloning them allocates once
/// and writing them is a copy.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Attributes {
    /// Whole lines: `a=`, the attribute and CRLF.
    lines: String,
}

impl Attributes {
    /// The trimmed value of the first attribute with this name; empty for a flag.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next()
    }

    /// The value of each attribute with this name.
    pub fn all<'a, 'n>(&'a self, name: &'n str) -> impl Iterator<Item = &'a str> + use<'a, 'n> {
        self.lines().filter_map(move |line| value_if_named(line, name))
    }

    /// Whether there is an attribute with this name.
    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// Whether there are no attributes.
    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// Each name and trimmed value.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.lines().map(name_and_value)
    }

    /// Adds `a=name:value`.
    pub fn push(&mut self, name: &str, value: impl Text) {
        self.push_text(&(name, ':', value));
    }

    /// Adds `a=name`.
    pub fn push_flag(&mut self, name: &str) {
        self.push_text(&name);
    }

    /// Removes every attribute with this name.
    pub fn remove(&mut self, name: &str) {
        self.retain(|found, _| !found.eq_ignore_ascii_case(name));
    }

    /// Keeps the attributes for whose name and value `keep` is true.
    pub fn retain(&mut self, mut keep: impl FnMut(&str, &str) -> bool) {
        // Nothing is copied until the first attribute is dropped.
        let mut kept: Option<String> = None;
        let mut offset = 0;
        for line in self.lines() {
            let (name, value) = name_and_value(line);
            match (keep(name, value), &mut kept) {
                (true, Some(kept)) => kept.push_str(line),
                (false, None) => {
                    kept.insert(String::with_capacity(self.lines.len()))
                        .push_str(&self.lines[..offset]);
                }
                _ => {}
            }
            offset += line.len();
        }
        if let Some(kept) = kept {
            self.lines = kept;
        }
    }

    /// The direction that these attributes state, if any. Of several, the last counts.
    pub fn direction(&self) -> Option<Direction> {
        self.iter().filter_map(|(name, _)| Direction::from_name(name)).last()
    }

    fn push_text(&mut self, attribute: &dyn Text) {
        let mut lines = std::mem::take(&mut self.lines).into_bytes();
        if lines.is_empty() {
            // Room for the usual few, so that they do not grow it one by one.
            lines.reserve(320);
        }
        append_line(&mut lines, ("a=", attribute));
        self.lines =
            String::from_utf8(lines).unwrap_or_else(|error| lossy(error.as_bytes()).into());
    }

    /// Adds a line that the parser has checked, without its line end.
    pub(super) fn push_line(&mut self, line: &str) {
        self.lines.push_str(line);
        self.lines.push_str("\r\n");
    }

    pub(super) fn reserve(&mut self, octets: usize) {
        self.lines.reserve(octets);
    }

    pub(super) fn as_str(&self) -> &str {
        &self.lines
    }

    pub(super) fn lines(&self) -> impl Iterator<Item = &str> {
        let mut start = 0;
        memchr::memchr_iter(b'\n', self.lines.as_bytes()).map(move |line_feed| {
            let line = &self.lines[start..=line_feed];
            start = line_feed + 1;
            line
        })
    }
}

fn name_and_value(line: &str) -> (&str, &str) {
    let attribute = &line["a=".len()..];
    match attribute.bytes().position(|octet| octet == b':') {
        Some(colon) => (attribute[..colon].trim_ascii_end(), attribute[colon + 1..].trim_ascii()),
        None => (attribute.trim_ascii_end(), ""),
    }
}

#[inline]
pub(super) fn value_if_named<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let (found, rest) = line["a=".len()..].split_at_checked(name.len())?;
    if !found.eq_ignore_ascii_case(name) {
        return None;
    }
    match rest.trim_ascii() {
        "" => Some(""),
        rest => rest.strip_prefix(':').map(str::trim_ascii_start),
    }
}
