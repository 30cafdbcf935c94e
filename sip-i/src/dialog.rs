//! Dialog state (RFC 3261 clause 12) as plain data, with no message kept alive.

use compact_str::CompactString;

use crate::transaction::Branch;
use crate::{Header, Message, Method, NameAddr, Text, Writer};

/// The usual first value of Max-Forwards (RFC 3261 8.1.1.6).
pub const MAX_FORWARDS: u8 = 70;

/// Sixty-four random bits in hex: the node's own tags and branches.
#[derive(Clone, Copy, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Token([u8; 16]);

impl Token {
    /// The token for a number, which in service must come from a generator that cannot be guessed.
    pub fn new(random: u64) -> Self {
        Self(std::array::from_fn(|place| {
            b"0123456789abcdef"[(random >> (60 - 4 * place)) as usize & 0xf]
        }))
    }

    /// Reads a token back. Gives `None` for text that this node cannot have made.
    pub fn parse(text: &str) -> Option<Self> {
        text.as_bytes().try_into().ok().map(Self)
    }

    /// The token as it stands in a message.
    pub fn as_str(&self) -> &str {
        std::str::from_utf8(&self.0).unwrap_or_default()
    }
}

impl serde::Serialize for Token {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl TryFrom<String> for Token {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Self::parse(&text).ok_or("a token has 16 characters")
    }
}

impl std::fmt::Debug for Token {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.as_str())
    }
}

/// Where a request stands in the peer's sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Its CSeq is the highest so far.
    Latest,
    /// A later request came first, which unordered SCTP allows (RFC 4168 5.1).
    Overtaken,
    /// Its CSeq has been used before, or is too old to tell.
    Stale,
}

/// One end of a dialog. Its serialised form can be stored: later releases read it.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Dialog {
    call_id: Box<str>,
    local_tag: Token,
    remote_tag: Option<CompactString>,
    /// The local address, as in From, without its tag.
    local: Box<str>,
    remote: Box<str>,
    remote_target: Box<str>,
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    route_set: Box<[Box<str>]>,
    local_cseq: u32,
    remote_cseq: u32,
    /// Bit n is set if `remote_cseq - n` has been seen.
    seen: u32,
    /// The INVITE that was received has asked for SIPS by its target or its route.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    secure: bool,
}

impl Dialog {
    /// The calling end, before its first request. `from` and `to` are header values without tags.
    pub fn calling(
        call_id: String,
        local_tag: Token,
        from: String,
        to: String,
        request_uri: String,
    ) -> Self {
        Self {
            call_id: call_id.into(),
            local_tag,
            remote_tag: None,
            local: from.into(),
            remote: to.into(),
            remote_target: request_uri.into(),
            route_set: Box::default(),
            local_cseq: 0,
            remote_cseq: 0,
            seen: 0,
            secure: false,
        }
    }

    /// The called end (12.1.1). An RFC 2543 caller may send no Contact, and is then reached at its From.
    pub fn called(invite: &Message<'_>, local_tag: Token) -> Self {
        let route_or_contact = match invite.values(Header::RecordRoute).next() {
            Some(route) => NameAddr::parse(route).ok().map(|route| route.uri),
            None => contact(invite),
        };
        let secure = [invite.request_uri(), route_or_contact].into_iter().flatten().any(is_sips);
        Self {
            call_id: invite.call_id().into(),
            local_tag,
            remote_tag: invite.from_tag().map(CompactString::from),
            local: ["<", invite.to().uri, ">"].concat().into(),
            remote: ["<", invite.from().uri, ">"].concat().into(),
            remote_target: contact(invite).unwrap_or(invite.from().uri).into(),
            route_set: invite.values(Header::RecordRoute).map(route).collect(),
            local_cseq: 0,
            remote_cseq: invite.cseq(),
            seen: 1,
            secure,
        }
    }

    /// Takes the peer's tag, target and route from a response to the first INVITE (12.1.2, 13.2.2.4).
    pub fn establish(&mut self, response: &Message<'_>) {
        if self.remote_tag.is_some() && self.remote_tag() != response.to_tag() {
            // Another fork counts its requests by itself.
            (self.remote_cseq, self.seen) = (0, 0);
        }
        self.remote_tag = response.to_tag().map(CompactString::from);
        self.route_set = response.values(Header::RecordRoute).map(route).collect();
        self.route_set.reverse();
        self.refresh_target(response);
    }

    /// Takes the new target from a re-INVITE or UPDATE, or from its 2xx (12.2).
    pub fn refresh_target(&mut self, message: &Message<'_>) {
        if let Some(target) = contact(message).filter(|target| *target != &*self.remote_target) {
            self.remote_target = target.into();
        }
    }

    /// Where requests are addressed to.
    pub fn remote_target(&self) -> &str {
        &self.remote_target
    }

    /// Whether the dialog was set up with a SIPS URI, and so needs one in Contact (12.1.1).
    pub fn is_secure(&self) -> bool {
        self.secure
            || [&self.local, &self.remote].iter().any(|address| address.starts_with("<sips:"))
    }

    /// Passes over CSeqs that may have been used since the dialog was stored.
    pub fn skip_cseqs(&mut self, count: u32) {
        self.local_cseq = self.local_cseq.saturating_add(count);
    }

    /// The Call-ID.
    pub fn call_id(&self) -> &str {
        &self.call_id
    }

    /// This end's tag.
    pub fn local_tag(&self) -> Token {
        self.local_tag
    }

    /// The peer's tag, once it is known.
    pub fn remote_tag(&self) -> Option<&str> {
        self.remote_tag.as_deref()
    }

    /// Whether a request that has this end's tag is in the dialog. It may have overtaken the response
    /// that would have named the peer's tag.
    pub fn matches(&self, request: &Message<'_>) -> bool {
        request.call_id() == self.call_id()
            && self.remote_tag().is_none_or(|tag| request.from_tag() == Some(tag))
    }

    /// Notes the CSeq of a request from the peer, other than ACK and CANCEL (12.2.2).
    pub fn note_request(&mut self, cseq: u32) -> Order {
        if self.seen == 0 || cseq > self.remote_cseq {
            self.seen = self.seen.checked_shl(cseq.wrapping_sub(self.remote_cseq)).unwrap_or(0) | 1;
            self.remote_cseq = cseq;
            return Order::Latest;
        }
        match 1u32.checked_shl(self.remote_cseq - cseq) {
            Some(bit) if self.seen & bit == 0 => {
                self.seen |= bit;
                Order::Overtaken
            }
            _ => Order::Stale,
        }
    }

    /// Takes the peer's latest request for a new one if it comes again. After a restart no transaction has its response.
    pub fn forget_latest_request(&mut self) {
        if self.seen != 0 && self.remote_cseq > 0 {
            (self.remote_cseq, self.seen) = (self.remote_cseq - 1, self.seen >> 1 | 1);
        }
    }

    /// Uses up the next CSeq.
    pub fn next_cseq(&mut self) -> u32 {
        self.skip_cseqs(1);
        self.local_cseq
    }

    /// Starts a request (12.2.1.1). `sent_by` is the start of its Via, as in `SIP/2.0/UDP host:port`.
    pub fn request<'b>(
        &self,
        buffer: &'b mut Vec<u8>,
        (cseq, method): (u32, Method),
        (sent_by, branch): (impl Text, Branch),
        max_forwards: u8,
    ) -> Writer<'b> {
        let first_hop = self.route_set.first().and_then(|route| NameAddr::parse(route).ok());
        let strict_router = first_hop.map(|route| route.uri).filter(|uri| !is_loose_router(uri));
        let mut writer =
            Writer::request(buffer, method, strict_router.unwrap_or(&self.remote_target));
        branch.write_via(sent_by, &mut writer);
        writer.header(Header::MaxForwards, max_forwards);
        for route in &self.route_set[usize::from(strict_router.is_some())..] {
            writer.header(Header::Route, &**route);
        }
        if strict_router.is_some() {
            writer.header(Header::Route, ("<", &*self.remote_target, ">"));
        }
        writer
            .header(Header::From, (&*self.local, ";tag=", self.local_tag.as_str()))
            .header(Header::To, (&*self.remote, self.remote_tag().map(|tag| (";tag=", tag))))
            .header(Header::CallId, self.call_id())
            .header(Header::CSeq, (cseq, " ", method.as_str()));
        writer
    }

    /// Copies Record-Route into a response of the called end that sets up the dialog (12.1.1).
    pub fn write_record_route(&self, writer: &mut Writer<'_>) {
        for route in &self.route_set {
            writer.header(Header::RecordRoute, &**route);
        }
    }
}

/// The flows of the MSF's SIP-T profile have a space after the scheme.
fn route(value: &str) -> Box<str> {
    value.replacen("<sip: ", "<sip:", 1).into()
}

fn contact<'a>(message: &Message<'a>) -> Option<&'a str> {
    let uri = NameAddr::parse(message.values(Header::Contact).next()?).ok()?.uri;
    // A Request-URI has no headers (19.1.1); a user part may have a question mark.
    let host = uri.find('@').unwrap_or(0);
    Some(uri[host..].find('?').map_or(uri, |headers| &uri[..host + headers]))
}

fn is_sips(uri: &str) -> bool {
    uri.get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("sips:"))
}

fn is_loose_router(uri: &str) -> bool {
    uri.split(';').skip(1).any(|parameter| {
        parameter.split('=').next().is_some_and(|name| name.eq_ignore_ascii_case("lr"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn called(record_route: &str) -> Dialog {
        let invite = format!(
            "INVITE sip:b@y SIP/2.0\r\nVia: SIP/2.0/UDP x;branch=z9hG4bK1\r\nFrom: A <sip:a@x>;tag=1\r\nTo: sip:b@y\r\n\
             Call-ID: c\r\nCSeq: 10 INVITE\r\nContact: <sip:a@target>\r\n{record_route}Content-Length: 0\r\n\r\n"
        );
        Dialog::called(&Message::parse(invite.as_bytes()).unwrap(), Token::new(0xab))
    }

    fn bye(dialog: &Dialog) -> (String, Vec<String>) {
        let mut buffer = Vec::new();
        dialog
            .request(&mut buffer, (1, Method::Bye), ("SIP/2.0/UDP y", Branch(Token::new(1))), 70)
            .finish(&[]);
        let bye = Message::parse(&buffer).unwrap();
        assert_eq!((bye.from_tag(), bye.to_tag()), (Some("00000000000000ab"), Some("1")));
        (bye.request_uri().unwrap().into(), bye.values(Header::Route).map(String::from).collect())
    }

    #[test]
    fn loose_routes_leave_the_target_in_the_request_uri() {
        let dialog = called("Record-Route: <sip:p1;lr>, <sip:p2;lr>\r\n");
        assert_eq!(
            bye(&dialog),
            ("sip:a@target".into(), vec!["<sip:p1;lr>".into(), "<sip:p2;lr>".into()])
        );
    }

    #[test]
    fn a_sips_route_makes_the_dialog_secure() {
        assert!(called("Record-Route: <sips:p1;lr>\r\n").is_secure());
        assert!(!called("Record-Route: <sip:p1;lr>, <sips:p2;lr>\r\n").is_secure());
    }

    #[test]
    fn a_strict_router_takes_the_request_uri() {
        let dialog = called("Record-Route: <sip:p1>, <sip:p2;lr>\r\n");
        assert_eq!(
            bye(&dialog),
            ("sip:p1".into(), vec!["<sip:p2;lr>".into(), "<sip:a@target>".into()])
        );
    }

    #[test]
    fn an_overtaken_request_is_accepted_once() {
        let mut dialog = called("");
        let orders = [12, 11, 11, 10, 100, 12].map(|cseq| dialog.note_request(cseq));
        assert_eq!(
            orders,
            [
                Order::Latest,
                Order::Overtaken,
                Order::Stale,
                Order::Stale,
                Order::Latest,
                Order::Stale
            ]
        );
    }
}
