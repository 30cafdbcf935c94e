//! Names and values of properties, parameters and statistics.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::{Deref, DerefMut};

use compact_str::{CompactString, ToCompactString};
use serde::{Serialize, Serializer};

use super::strip_prefix_ignoring_case;

/// The text name of a package (`g`), an item (`g/cause`), a parameter or a digit map, in either
/// encoding. Names compare without regard to case.
///
/// A binary ID that the tables lack is named `x` and four hex digits, as in `x0021/x0001`.
#[derive(Clone, Default, Serialize)]
pub struct Name(CompactString);

impl Name {
    /// A name for a constant.
    pub(crate) const fn from_static(name: &'static str) -> Self {
        Self(CompactString::const_new(name))
    }

    /// The name as it was spelt.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub(crate) fn spelt(spelling: &super::Spelling) -> Self {
        Self(spelling.finish())
    }

    /// What precedes the slash, or the whole name.
    pub fn package(&self) -> &str {
        self.0.split_once('/').map_or(&self.0, |(package, _)| package)
    }

    /// What follows the slash, or the whole name.
    pub fn item(&self) -> &str {
        self.0.split_once('/').map_or(&self.0, |(_, item)| item)
    }
}

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let mut lower = self.0.clone();
        lower.make_ascii_lowercase();
        lower.hash(state);
    }
}

impl From<&str> for Name {
    fn from(name: &str) -> Self {
        Self(name.into())
    }
}

impl From<String> for Name {
    fn from(name: String) -> Self {
        Self(name.into())
    }
}

/// One value, held in its text form whichever encoding carries it: a number in decimal, a boolean
/// as `on` or `off`, an enumeration by its name, octets in hex. Values compare without regard to case.
#[derive(Clone)]
pub struct Value {
    text: CompactString,
    form: Form,
}

/// A whole word wide, which makes moving a value measurably quicker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(usize)]
enum Form {
    Plain,
    Quoted,
    Undecoded,
}

impl Value {
    /// `$`: the gateway chooses.
    pub const CHOOSE: Self = Self::from_static("$");

    /// A value for a constant.
    pub(crate) const fn from_static(text: &'static str) -> Self {
        Self { text: CompactString::const_new(text), form: Form::Plain }
    }

    /// A string that the text encoding always quotes, so that a peer keeps its case.
    pub fn quoted(text: &str) -> Self {
        Self { text: text.into(), form: Form::Quoted }
    }

    /// An octet string, such as the one octet of `ds/dscp`. Its text is hex.
    pub fn octets(octets: &[u8]) -> Self {
        Self { text: super::hex_text(octets), form: Form::Plain }
    }

    /// Octets that the binary encoding carries as they are, whatever the item's type. Its text is hex.
    pub fn undecoded(octets: &[u8]) -> Self {
        Self { form: Form::Undecoded, ..Self::octets(octets) }
    }

    /// The text, without quotes.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The value of a decimal number, or of a hex one after `0x`.
    pub fn as_u64(&self) -> Option<u64> {
        match strip_prefix_ignoring_case(self.decoded()?, "0x") {
            Some(digits) => u64::from_str_radix(digits, 16).ok(),
            None => self.text.parse().ok(),
        }
    }

    /// The value of a number that may have a sign or a fraction.
    pub fn as_f64(&self) -> Option<f64> {
        self.decoded()?.parse().ok().filter(|number: &f64| number.is_finite())
    }

    /// The octets that pairs of hex digits stand for, with or without `0x`.
    pub fn as_octets(&self) -> Option<Vec<u8>> {
        hex::decode(strip_prefix_ignoring_case(&self.text, "0x").unwrap_or(&self.text)).ok()
    }

    /// The value of `on`, `off`, `true` or `false`.
    pub fn as_bool(&self) -> Option<bool> {
        if self == "on" || self == "true" {
            Some(true)
        } else {
            (self == "off" || self == "false").then_some(false)
        }
    }

    /// Whether it came in quotes or was made by [`quoted`](Self::quoted).
    pub fn is_quoted(&self) -> bool {
        self.form == Form::Quoted
    }

    /// Whether it holds binary octets of an unknown type: see [`undecoded`](Self::undecoded).
    pub fn is_undecoded(&self) -> bool {
        self.form == Form::Undecoded
    }

    fn decoded(&self) -> Option<&str> {
        (!self.is_undecoded()).then_some(&self.text)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self { text: text.into(), form: Form::Plain }
    }
}

impl From<bool> for Value {
    fn from(on: bool) -> Self {
        if on { const { Self::from_static("on") } } else { const { Self::from_static("off") } }
    }
}

macro_rules! values_from_display {
    ($($source:ty),*) => {$(
        impl From<$source> for Value {
            fn from(source: $source) -> Self {
                Self { text: source.to_compact_string(), form: Form::Plain }
            }
        }
    )*};
}

values_from_display!(u8, u16, u32, u64, i32, i64, f64, String);

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(&self.text)
    }
}

/// Gives a type with `as_str` the comparisons of H.248 text, which ignore case, and safe printing.
macro_rules! caseless_text {
    ($type:ty) => {
        impl PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                self == other.as_str()
            }
        }

        impl Eq for $type {}

        impl PartialEq<str> for $type {
            fn eq(&self, other: &str) -> bool {
                self.as_str().eq_ignore_ascii_case(other)
            }
        }

        impl PartialEq<&str> for $type {
            fn eq(&self, other: &&str) -> bool {
                self == *other
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&$crate::model::parameter::printable(self.as_str()))
            }
        }

        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(self.as_str(), f)
            }
        }
    };
}
pub(super) use caseless_text;

caseless_text!(Name);
caseless_text!(Value);

/// Escapes control characters, so that a peer's text cannot steer a terminal or forge a log line.
pub(crate) fn printable(text: &str) -> std::borrow::Cow<'_, str> {
    if !text.contains(char::is_control) {
        return text.into();
    }
    let mut escaped = String::new();
    for character in text.chars() {
        if character.is_control() {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped.into()
}

/// What a parameter is set to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Values {
    /// Only the name is given, as in an audit.
    Absent,
    /// `= a`
    Equal(Value),
    /// `> a`
    GreaterThan(Value),
    /// `< a`
    SmallerThan(Value),
    /// `# a`
    Unequal(Value),
    /// `= [a:b]`
    Range(Box<[Value; 2]>),
    /// `= [a, b]`: a sub-list, all of which apply.
    AllOf(Vec<Value>),
    /// `= {a, b}`: alternatives.
    OneOf(Vec<Value>),
}

impl Values {
    /// The values, whatever their relation.
    pub fn as_slice(&self) -> &[Value] {
        match self {
            Self::Absent => &[],
            Self::Equal(one)
            | Self::GreaterThan(one)
            | Self::SmallerThan(one)
            | Self::Unequal(one) => std::slice::from_ref(one),
            Self::Range(ends) => ends.as_slice(),
            Self::AllOf(values) | Self::OneOf(values) => values,
        }
    }
}

/// A property, a statistic, or a parameter of an event or signal.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Parameter {
    /// `package/item` for a property or statistic; a bare name for a parameter.
    pub name: Name,
    /// What it is set to.
    pub values: Values,
}

impl Parameter {
    /// `name = value`
    pub fn new(name: impl Into<Name>, value: impl Into<Value>) -> Self {
        Self { name: name.into(), values: Values::Equal(value.into()) }
    }

    /// `name = [a, b]`
    pub fn list<V: Into<Value>>(
        name: impl Into<Name>,
        values: impl IntoIterator<Item = V>,
    ) -> Self {
        Self { name: name.into(), values: Values::AllOf(values.into_iter().map(V::into).collect()) }
    }

    /// A name alone, as an audit asks for it.
    pub fn named(name: impl Into<Name>) -> Self {
        Self { name: name.into(), values: Values::Absent }
    }

    /// The first value.
    pub fn value(&self) -> Option<&Value> {
        self.values.as_slice().first()
    }
}

/// Parameters in their order. It dereferences to a `Vec`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Parameters(pub Vec<Parameter>);

impl Parameters {
    /// The parameter called `name`.
    pub fn find(&self, name: &str) -> Option<&Parameter> {
        self.iter().find(|parameter| parameter.name == name)
    }

    /// The first value of the parameter called `name`.
    pub fn value(&self, name: &str) -> Option<&Value> {
        self.find(name)?.value()
    }

    /// Adds `name = value`.
    #[must_use]
    pub fn with(mut self, name: impl Into<Name>, value: impl Into<Value>) -> Self {
        self.push(Parameter::new(name, value));
        self
    }
}

impl Deref for Parameters {
    type Target = Vec<Parameter>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Parameters {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl FromIterator<Parameter> for Parameters {
    fn from_iter<I: IntoIterator<Item = Parameter>>(parameters: I) -> Self {
        Self(parameters.into_iter().collect())
    }
}
