//! Appending values to a send buffer without the cost of `core::fmt`.

use std::borrow::Cow;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use compact_str::{CompactString, ToCompactString};

use crate::{Header, Method, NameAddr, Params, RAck, Via};

/// A value that can be written into a message.
///
/// A tuple writes its members one after the other, and `None` writes nothing:
///
/// ```
/// use sip_i::Text;
///
/// let refresher = Some((";refresher=", "uac"));
/// assert_eq!((1800_u32, refresher).to_text(), "1800;refresher=uac");
/// ```
pub trait Text {
    /// Appends the value, as UTF-8.
    fn append_to(&self, buffer: &mut Vec<u8>);

    /// The value as a string of its own.
    fn to_text(&self) -> String {
        let mut buffer = Vec::with_capacity(64);
        self.append_to(&mut buffer);
        String::from_utf8(buffer)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
    }
}

/// Writes an address as the host of a URI or a Via: IPv6 in brackets.
#[derive(Clone, Copy, Debug)]
pub struct Host(pub IpAddr);

impl Text for str {
    #[inline]
    fn append_to(&self, buffer: &mut Vec<u8>) {
        buffer.extend_from_slice(self.as_bytes());
    }
}

impl Text for char {
    #[inline]
    fn append_to(&self, buffer: &mut Vec<u8>) {
        self.encode_utf8(&mut [0; 4]).append_to(buffer);
    }
}

impl<T: Text + ?Sized> Text for &T {
    #[inline]
    fn append_to(&self, buffer: &mut Vec<u8>) {
        (**self).append_to(buffer);
    }
}

impl<T: Text + ?Sized> Text for Box<T> {
    fn append_to(&self, buffer: &mut Vec<u8>) {
        (**self).append_to(buffer);
    }
}

impl Text for Cow<'_, str> {
    fn append_to(&self, buffer: &mut Vec<u8>) {
        (**self).append_to(buffer);
    }
}

impl<T: Text> Text for Option<T> {
    #[inline]
    fn append_to(&self, buffer: &mut Vec<u8>) {
        if let Some(value) = self {
            value.append_to(buffer);
        }
    }
}

macro_rules! strings {
    ($($string:ty),*) => {$(
        impl Text for $string {
            #[inline]
            fn append_to(&self, buffer: &mut Vec<u8>) {
                self.as_str().append_to(buffer);
            }
        }
    )*};
}

strings!(String, CompactString, Method, Header, Params<'_>, Via<'_>);

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl Text for $integer {
            #[inline]
            fn append_to(&self, buffer: &mut Vec<u8>) {
                itoa::Buffer::new().format(*self).append_to(buffer);
            }
        }
    )*};
}

integers!(u8, u16, u32, u64, u128, usize, i32, i64);

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<$first: Text, $($rest: Text),*> Text for ($first, $($rest,)*) {
            #[inline]
            #[expect(non_snake_case, reason = "each member is named after its type")]
            fn append_to(&self, buffer: &mut Vec<u8>) {
                let ($first, $($rest,)*) = self;
                $first.append_to(buffer);
                $($rest.append_to(buffer);)*
            }
        }
        tuples!($($rest)*);
    };
}

tuples!(A B C D E F G H I J);

impl Text for Ipv4Addr {
    fn append_to(&self, buffer: &mut Vec<u8>) {
        let [a, b, c, d] = self.octets();
        (a, '.', b, '.', c, '.', d).append_to(buffer);
    }
}

impl Text for Ipv6Addr {
    fn append_to(&self, buffer: &mut Vec<u8>) {
        self.to_compact_string().append_to(buffer);
    }
}

/// Without brackets, as in SDP and in `received`. See [`Host`].
impl Text for IpAddr {
    fn append_to(&self, buffer: &mut Vec<u8>) {
        match self {
            Self::V4(address) => address.append_to(buffer),
            Self::V6(address) => address.append_to(buffer),
        }
    }
}

impl Text for Host {
    fn append_to(&self, buffer: &mut Vec<u8>) {
        match self.0 {
            IpAddr::V4(address) => address.append_to(buffer),
            IpAddr::V6(address) => ('[', address, ']').append_to(buffer),
        }
    }
}

impl Text for SocketAddr {
    fn append_to(&self, buffer: &mut Vec<u8>) {
        (Host(self.ip()), ':', self.port()).append_to(buffer);
    }
}

impl Text for RAck {
    fn append_to(&self, buffer: &mut Vec<u8>) {
        (self.rseq, ' ', self.cseq, ' ', self.method).append_to(buffer);
    }
}

impl Text for NameAddr<'_> {
    fn append_to(&self, buffer: &mut Vec<u8>) {
        let name = self.display_name.map(|name| (name, ' '));
        (name, '<', self.uri, '>', self.params).append_to(buffer);
    }
}

/// Appends a value and a line end. Whatever the value holds, the result is one line.
#[inline]
pub(crate) fn append_line(buffer: &mut Vec<u8>, value: impl Text) {
    let start = buffer.len();
    value.append_to(buffer);
    end_line(buffer, start);
}

fn end_line(buffer: &mut Vec<u8>, start: usize) {
    // With no early exit, this becomes vector code.
    let lowest = buffer[start..].iter().copied().min().unwrap_or(b' ');
    if lowest <= b'\r' {
        unfold(buffer, start);
        buffer[start..].iter_mut().filter(|octet| **octet == 0).for_each(|octet| *octet = b' ');
    }
    buffer.extend_from_slice(b"\r\n");
}

/// Replaces each line break from `start` on, and the white space after it, with one space.
pub(crate) fn unfold(buffer: &mut Vec<u8>, start: usize) {
    let mut end = start;
    let mut in_fold = false;
    for at in start..buffer.len() {
        let octet = buffer[at];
        if in_fold && octet.is_ascii_whitespace() {
            continue;
        }
        in_fold = matches!(octet, b'\r' | b'\n');
        buffer[end] = if in_fold { b' ' } else { octet };
        end += 1;
    }
    buffer.truncate(end);
}

/// The text in `octets`, with `?` for each octet that is not UTF-8, so that offsets stay true.
pub(crate) fn lossy(octets: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(octets) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(octets.len());
    for chunk in octets.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|_| '?'));
    }
    Cow::Owned(text)
}
