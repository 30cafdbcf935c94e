//! The media descriptor and what it holds (H.248.1 7.1.4 to 7.1.8).

use std::fmt;

use serde::ser::{Serialize, SerializeStruct, Serializer};

use crate::{Name, Parameter, Parameters, Value};

/// Identifies a stream within a context.
pub type StreamId = u16;

/// The streams of a termination and its state.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct Media {
    /// What belongs to no stream.
    pub termination_state: Option<TerminationState>,
    /// Either one stream without an ID, or any number with IDs.
    pub streams: Vec<Stream>,
}

impl From<Stream> for Media {
    fn from(stream: Stream) -> Self {
        Self { termination_state: None, streams: vec![stream] }
    }
}

impl From<TerminationState> for Media {
    fn from(state: TerminationState) -> Self {
        Self { termination_state: Some(state), streams: Vec::new() }
    }
}

/// The properties of a termination that belong to no stream (7.1.5).
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct TerminationState {
    /// Whether it is in service.
    pub service_state: Option<ServiceState>,
    /// Whether events are buffered.
    pub buffer: Option<EventBufferControl>,
    /// Package properties.
    pub properties: Parameters,
}

/// Whether a termination can carry traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub enum ServiceState {
    /// Under test.
    Test,
    /// It cannot.
    OutOfService,
    /// It can.
    InService,
}

/// What happens to events after one has been reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub enum EventBufferControl {
    /// They are processed at once.
    Off,
    /// They wait for the next events descriptor.
    LockStep,
}

/// One stream. An absent descriptor keeps its old value, and an empty one frees the resources.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct Stream {
    /// Absent in the short form for a single stream, which means stream 1.
    pub id: Option<StreamId>,
    /// Mode and properties.
    pub local_control: Option<LocalControl>,
    /// What the gateway receives: alternatives, the preferred first.
    pub local: Option<Vec<Sdp>>,
    /// What the gateway sends: alternatives, the preferred first.
    pub remote: Option<Vec<Sdp>>,
    /// The stream's statistics (version 3).
    pub statistics: Option<Parameters>,
}

impl Stream {
    /// A stream with no descriptors yet.
    pub fn new(id: StreamId) -> Self {
        Self { id: Some(id), ..Self::default() }
    }

    /// Sets the mode in LocalControl.
    #[must_use]
    pub fn with_mode(mut self, mode: StreamMode) -> Self {
        self.local_control.get_or_insert_default().mode = Some(mode);
        self
    }

    /// Sets ReserveValue in LocalControl.
    #[must_use]
    pub fn with_reserve_value(mut self, reserve: bool) -> Self {
        self.local_control.get_or_insert_default().reserve_value = Some(reserve);
        self
    }

    /// Adds a property to LocalControl.
    #[must_use]
    pub fn with_property(mut self, name: impl Into<Name>, value: impl Into<Value>) -> Self {
        self.local_control.get_or_insert_default().properties.push(Parameter::new(name, value));
        self
    }

    /// Sets Local from SDP text.
    #[must_use]
    pub fn with_local(self, sdp: &str) -> Self {
        Self { local: Some(Sdp::split(sdp)), ..self }
    }

    /// Sets Remote from SDP text.
    #[must_use]
    pub fn with_remote(self, sdp: &str) -> Self {
        Self { remote: Some(Sdp::split(sdp)), ..self }
    }

    /// The mode, if LocalControl gives one.
    pub fn mode(&self) -> Option<StreamMode> {
        self.local_control.as_ref()?.mode
    }

    /// The first alternative in Local.
    pub fn local_sdp(&self) -> Option<&Sdp> {
        self.local.as_ref()?.first()
    }

    /// The first alternative in Remote.
    pub fn remote_sdp(&self) -> Option<&Sdp> {
        self.remote.as_ref()?.first()
    }
}

/// The properties of a stream that concern only controller and gateway (7.1.7).
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct LocalControl {
    /// The direction of media.
    pub mode: Option<StreamMode>,
    /// Reserve every alternative value.
    pub reserve_value: Option<bool>,
    /// Reserve every alternative session description.
    pub reserve_group: Option<bool>,
    /// Package properties.
    pub properties: Parameters,
}

/// The direction of a stream, seen from outside the context.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize)]
pub enum StreamMode {
    /// Media leaves the context.
    SendOnly,
    /// Media enters the context.
    ReceiveOnly,
    /// Both.
    SendReceive,
    /// Neither.
    #[default]
    Inactive,
    /// What arrives is sent back.
    Loopback,
}

/// One session description of a Local or Remote descriptor, as lines that are not interpreted.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sdp {
    /// Every line is trimmed, is not empty, and ends in CRLF.
    text: String,
    /// What a binary peer sent in the same group that is not SDP, such as Annex C bearer tags.
    pub properties: Vec<Parameter>,
}

impl Sdp {
    pub(crate) fn with_capacity(octets: usize) -> Self {
        Self { text: String::with_capacity(octets), properties: Vec::new() }
    }

    /// Splits text with any line ends into session descriptions, one from each `v=` line.
    pub fn split(text: &str) -> Vec<Self> {
        let mut descriptions = Vec::new();
        let mut current = Self::default();
        let mut rest = text;
        while !rest.is_empty() {
            let end = memchr::memchr2(b'\r', b'\n', rest.as_bytes()).unwrap_or(rest.len());
            let line = rest[..end].trim_ascii();
            if line.starts_with("v=") && !current.text.is_empty() {
                current.text.shrink_to_fit();
                descriptions.push(std::mem::take(&mut current));
            }
            if !line.is_empty() {
                current.text.reserve(if current.text.is_empty() { rest.len().min(512) } else { 0 });
                current.text.push_str(line);
                current.text.push_str("\r\n");
            }
            rest = rest[end..].trim_ascii_start();
        }
        if !current.text.is_empty() {
            descriptions.push(current);
        }
        descriptions
    }

    /// Appends the line `kind=value`. A line end inside `value` becomes a space.
    pub fn push(&mut self, kind: char, value: &str) {
        let value = value.trim_ascii_end();
        if self.text.is_empty() {
            // Room for the usual lines, so that they do not grow it one by one.
            self.text.reserve(256);
        }
        self.text.extend([kind, '=']);
        match memchr::memchr2(b'\r', b'\n', value.as_bytes()) {
            None => self.text.push_str(value),
            Some(_) => self.text.push_str(&value.replace(['\r', '\n'], " ")),
        }
        self.text.push_str("\r\n");
    }

    /// The lines, each with CRLF.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The lines without their ends, such as `c=IN IP4 $`.
    pub fn lines(&self) -> impl Iterator<Item = &str> {
        self.text.lines()
    }

    /// What follows `=` in each line of one kind.
    pub fn values(&self, kind: char) -> impl Iterator<Item = &str> {
        self.lines().filter_map(move |line| line.strip_prefix(kind)?.strip_prefix('='))
    }
}

impl fmt::Display for Sdp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Serialize for Sdp {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut fields = out.serialize_struct("Sdp", 2)?;
        fields.serialize_field("lines", &self.lines().collect::<Vec<_>>())?;
        fields.serialize_field("properties", &self.properties)?;
        fields.end()
    }
}
