//! Segmented QoS preconditions (RFC 3312), as TS 29.231 5.11 profiles them.

use crate::sdp::Media;

const ATTRIBUTES: [&str; 3] = ["curr", "des", "conf"];

/// The status of one media stream. `local` and `remote` are as the SDP's writer sees them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Qos {
    /// The writer's own segment is reserved, or need not be.
    pub local_ready: bool,
    /// The writer knows that the other segment is reserved.
    pub remote_ready: bool,
    /// The writer holds the call until the other segment is reserved.
    pub remote_mandatory: bool,
    /// The writer asks to be told when the other segment is reserved.
    pub confirm: bool,
}

impl Qos {
    /// The status that a stream reports, or `None` if it has no segmented preconditions.
    pub fn read(media: &Media) -> Option<Self> {
        let direction = |name, segment| {
            media.attributes.all(name).find_map(|value| match words(value) {
                [Some(kind), Some(status), direction, _]
                    if is(kind, "qos") && is(status, segment) =>
                {
                    direction
                }
                _ => None,
            })
        };
        let mandatory = |segment| {
            media.attributes.all("des").filter_map(move |value| match words(value) {
                [Some(kind), Some(strength), Some(status), direction]
                    if is(kind, "qos") && is(strength, "mandatory") && is(status, segment) =>
                {
                    direction
                }
                _ => None,
            })
        };
        let local = direction("curr", "local")?;
        Some(Self {
            local_ready: mandatory("local")
                .all(|desired| is(local, "sendrecv") || is(local, desired) || is(desired, "none")),
            remote_ready: direction("curr", "remote").is_some_and(|current| !is(current, "none")),
            remote_mandatory: mandatory("remote").next().is_some(),
            confirm: direction("conf", "remote").is_some(),
        })
    }

    /// Puts the status into a stream, in place of any that it has.
    pub fn write(self, media: &mut Media) {
        Self::remove(media);
        let attributes = &mut media.attributes;
        attributes
            .push("curr", if self.local_ready { "qos local sendrecv" } else { "qos local none" });
        attributes.push(
            "curr",
            if self.remote_ready { "qos remote sendrecv" } else { "qos remote none" },
        );
        attributes.push("des", "qos mandatory local sendrecv");
        attributes.push(
            "des",
            if self.remote_mandatory {
                "qos mandatory remote sendrecv"
            } else {
                "qos optional remote sendrecv"
            },
        );
        if self.confirm {
            attributes.push("conf", "qos remote sendrecv");
        }
    }

    /// Takes all precondition lines out of a stream.
    pub fn remove(media: &mut Media) {
        media.attributes.retain(|name, _| !ATTRIBUTES.iter().any(|attribute| is(name, attribute)));
    }

    /// The status to answer this one with. An answer never weakens a strength (clause 5.2).
    pub fn answer(self, local_ready: bool) -> Self {
        Self {
            local_ready,
            remote_ready: self.local_ready,
            remote_mandatory: true,
            confirm: !self.local_ready,
        }
    }
}

/// Whether a stream waits for a mandatory precondition that [`Qos`] cannot express: an end-to-end one,
/// or one of another type that is not the writer's own business. That calls for 580 (clauses 8 and 9).
pub fn is_beyond_segmented_qos(media: &Media) -> bool {
    let is_met = |kind, status, desired| {
        is(desired, "none") || media.attributes.all("curr").any(|value| {
            matches!(words(value), [Some(its_kind), Some(its_status), Some(direction), _]
                if is(its_kind, kind) && is(its_status, status) && (is(direction, "sendrecv") || is(direction, desired))) })
    };
    let is_foreign = |kind, status| is(status, "e2e") || !is(kind, "qos") && !is(status, "local");
    media.port != 0
        && media.attributes.all("des").any(|value| {
            matches!(words(value), [Some(kind), Some(strength), Some(status), Some(desired)]
                if is(strength, "mandatory") && is_foreign(kind, status) && !is_met(kind, status, desired))
        })
}

fn words(value: &str) -> [Option<&str>; 4] {
    let mut words = value.split_ascii_whitespace();
    std::array::from_fn(|_| words.next())
}

fn is(word: &str, expected: &str) -> bool {
    word.eq_ignore_ascii_case(expected)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sdp::Sdp;

    fn stream(lines: &str) -> Media {
        let text = format!(
            "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=-\nc=IN IP4 192.0.2.1\nt=0 0\nm=audio 2 RTP/AVP 8\n{lines}"
        );
        Sdp::parse(text.as_bytes()).unwrap().media.remove(0)
    }

    #[test]
    fn only_a_mandatory_segment_can_be_unready() {
        let ready = |lines| Qos::read(&stream(lines)).map(|qos| qos.local_ready);
        assert_eq!(ready(""), None);
        assert_eq!(
            ready("a=curr:qos local none\na=des:qos mandatory local sendrecv\n"),
            Some(false)
        );
        assert_eq!(
            ready("a=curr:qos local send\na=des:qos mandatory local sendrecv\n"),
            Some(false)
        );
        assert_eq!(ready("a=curr:qos local send\na=des:qos mandatory local send\n"), Some(true));
        assert_eq!(ready("a=curr:qos local none\na=des:qos optional local sendrecv\n"), Some(true));
    }

    #[test]
    fn an_answer_asks_to_hear_of_an_unready_segment() {
        let mut media = stream("a=curr:qos local none\na=des:qos mandatory local sendrecv\n");
        Qos::read(&media).unwrap().answer(true).write(&mut media);
        let expected =
            Qos { local_ready: true, remote_ready: false, remote_mandatory: true, confirm: true };
        assert_eq!(Qos::read(&media), Some(expected));
    }
}
