//! The state of a leg's offers and answers (RFC 3264, RFC 6337).

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use isup::Cause;
use sip_i::Method;
use sip_i::Status;
use sip_i::sdp::{Direction, Media, Origin, Sdp};
use sip_i::transaction::{ClientId, ServerId, TIMEOUT};

use super::{Event, Events};

pub(super) type Text = Arc<[u8]>;
pub(super) type Received<'a> = (Box<Sdp>, std::borrow::Cow<'a, [u8]>);

/// The descriptions are kept as text, which is smaller, and read again on the rare occasions that need them.
#[derive(Debug, Default)]
pub(super) struct Session {
    pub(super) local: Text,
    pub(super) remote: Text,
    /// In the `o=` line of the last description that was sent.
    version: u64,
    /// That description was refused or went to another dialog, so `local` is an older one.
    was_refused: bool,
    pub(super) exchange: Exchange,
    /// No offer before this time, after glare.
    pub(super) backoff: Option<Instant>,
    /// The peer's first INVITE had no offer.
    pub(super) is_late: bool,
    /// The answer for the 200, after one that was good for early media alone.
    final_answer: Option<Box<Sdp>>,
    /// A description has been sent since the first.
    has_changed: bool,
    /// The node made the last offer, so any hold in it is the other party's.
    pub(super) local_is_offer: bool,
    pub(super) reading: Reading,
}

/// A description that is about to be needed again, with its text. It is given out once.
#[derive(Default)]
pub(super) struct Reading(Cell<Option<Box<(Text, Sdp)>>>);

impl Reading {
    pub(super) fn of(text: &Text, sdp: Sdp) -> Self {
        Self(Cell::new(Some(Box::new((text.clone(), sdp)))))
    }

    pub(super) fn take_or_parse(&self, text: &Text) -> Option<Sdp> {
        match self.0.take() {
            Some(kept) if Arc::ptr_eq(&kept.0, text) => Some(kept.1),
            _ => Sdp::parse(text).ok(),
        }
    }
}

impl std::fmt::Debug for Reading {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Reading").finish_non_exhaustive()
    }
}

/// What an early dialog has answered, and whether reliably.
#[derive(Debug, Default)]
pub(super) struct EarlySession {
    pub(super) answer: Text,
    pub(super) is_final: bool,
}

#[derive(Debug, Default)]
pub(super) enum Exchange {
    #[default]
    Idle,
    /// The peer's INVITE has an offer. The answer may have been shown in an unreliable response.
    FirstReceived {
        shown: bool,
    },
    /// Our INVITE has an offer.
    FirstSent,
    Received {
        request: (ServerId, Method, u32),
        previous: Text,
        deadline: Instant,
    },
    Sent {
        request: ClientId,
        previous: Text,
        early_answer: Option<Text>,
        deadline: Instant,
    },
    /// Our response to an INVITE without an offer has one, and the PRACK or ACK must answer it.
    SentInResponse,
}

fn write(sdp: &Sdp) -> Vec<u8> {
    let mut text = Vec::with_capacity(512);
    sdp.write(&mut text);
    text
}

impl Session {
    pub(super) fn local(&self) -> &[u8] {
        &self.local
    }

    /// Makes a description the local one, and gives the one before. Its `o=` stays that of the first, and
    /// its version rises by one with each change (RFC 3264 clause 8).
    pub(super) fn set_local(&mut self, mut sdp: Sdp) -> Text {
        self.has_changed = !self.local.is_empty();
        if self.has_changed
            && let Ok(Sdp { origin, .. }) = Sdp::parse(&self.local)
        {
            sdp.origin = Origin { version: self.version, ..origin };
        }
        let mut text = write(&sdp);
        if self.has_changed && (std::mem::take(&mut self.was_refused) || *text != *self.local) {
            sdp.origin.version = self.version.wrapping_add(1);
            text = write(&sdp);
        }
        self.version = sdp.origin.version;
        std::mem::replace(&mut self.local, text.as_slice().into())
    }

    /// For an offer that the peer has asked for, which must let it end its own hold (RFC 6337 5.3).
    pub(super) fn lift_hold(&mut self) {
        let holds = |theirs: Sdp| {
            theirs
                .media
                .iter()
                .any(|media| media.port != 0 && !theirs.direction_of(media).receives())
        };
        let is_its_hold = !self.local_is_offer && Sdp::parse(&self.remote).is_ok_and(holds);
        let Some(mut sdp) = Sdp::parse(&self.local).ok().filter(|_| is_its_hold) else {
            return;
        };
        let is_held =
            |media: &Media| media.port != 0 && sdp.direction_of(media) != Direction::SendRecv;
        if let Some(place) = sdp.media.iter().position(is_held) {
            sdp.media[place].set_direction(Direction::SendRecv);
            self.set_local(sdp);
        }
    }

    /// Goes back to the first INVITE's offer, which is all that another early dialog has seen.
    pub(super) fn rewind(&mut self, first_offer: Text) {
        self.was_refused |= self.local != first_offer;
        self.local = first_offer;
    }

    pub(super) fn is_unchanged(&self) -> bool {
        !self.has_changed
    }

    /// The session of a checkpoint. Its next description has a version that no missed one can have had.
    pub(super) fn restore(local: &str, remote: &str, jump: u32) -> Option<Self> {
        let version = Sdp::parse(local.as_bytes()).ok()?.origin.version.wrapping_add(jump.into());

        let (local, remote) = (local.as_bytes().into(), remote.as_bytes().into());
        Some(Self {
            local,
            remote,
            version,
            was_refused: true,
            has_changed: true,
            ..Self::default()
        })
    }

    /// The local and the remote description that are in force, whatever has been offered since.
    pub(super) fn in_force(&self) -> [&[u8]; 2] {
        match &self.exchange {
            Exchange::Sent { previous, .. } => [previous, &self.remote],
            Exchange::Received { previous, .. } => [&self.local, previous],
            _ => [&self.local, &self.remote],
        }
    }

    pub(super) fn first_offer_received(&mut self, offer: &[u8], is_assumed: bool) {
        self.is_late = is_assumed;
        (self.remote, self.exchange) = (offer.into(), Exchange::FirstReceived { shown: false });
    }

    /// Takes the answer for a response to the first INVITE. Says whether that response carries SDP.
    pub(super) fn answer_first_offer(&mut self, answer: Option<Sdp>, reliable: bool) -> bool {
        match (&self.exchange, self.final_answer.take().map(|answer| *answer).or(answer)) {
            (Exchange::FirstReceived { shown: false }, Some(mut offer)) if self.is_late => {
                // A callee may have taken the assumed offer's unspecified address for hold.
                offer.media.iter_mut().for_each(|media| media.set_direction(Direction::SendRecv));
                self.set_local(offer);
                self.exchange = Exchange::SentInResponse;
                return true;
            }
            (Exchange::FirstReceived { .. }, Some(answer)) => drop(self.set_local(answer)),
            (Exchange::FirstReceived { shown: true }, None) => {}
            _ => return false,
        }
        self.exchange =
            if reliable { Exchange::Idle } else { Exchange::FirstReceived { shown: true } };
        true
    }

    /// Takes the answer for a 183 that opens the backward path alone (TS 103 389 6.4.4). Says whether there is one.
    pub(super) fn answer_one_way(&mut self, answer: Option<Sdp>) -> bool {
        let Some(answer) = answer else { return false };
        let mut early = answer.clone();
        early.media.iter_mut().for_each(|media| media.set_direction(Direction::SendOnly));
        self.set_local(early);
        (self.final_answer, self.exchange) =
            (Some(Box::new(answer)), Exchange::FirstReceived { shown: true });
        true
    }

    pub(super) fn first_offer_sent(&mut self, offer: Sdp) -> Text {
        (self.local, self.version) = (write(&offer).into(), offer.origin.version);
        (self.exchange, self.reading) = (Exchange::FirstSent, Reading::of(&self.local, offer));
        self.local.clone()
    }

    /// Takes the SDP of a response to our first INVITE. Says whether that was the answer.
    pub(super) fn first_answer_received(
        &mut self,
        sdp: Option<Received<'_>>,
        reliable: bool,
        events: &mut Events,
    ) -> bool {
        let (Exchange::FirstSent, Some((answer, text))) = (&self.exchange, sdp) else {
            return false;
        };
        // A later response should repeat an unreliable answer, but announcement servers change it.
        if *self.remote != *text {
            self.remote = text.into();
            events.push(Event::Answer(answer));
        }
        if reliable {
            self.exchange = Exchange::Idle;
        }
        true
    }

    /// Called at the 2xx, which makes an answer from an unreliable response final.
    pub(super) fn has_answer(&mut self) -> bool {
        if matches!(self.exchange, Exchange::FirstSent) {
            self.exchange = Exchange::Idle;
        }
        !self.remote.is_empty()
    }

    /// The status that a new offer from the peer gets, if it cannot be taken now (RFC 3311 5.2).
    pub(super) fn obstacle(&self) -> Option<Status> {
        match self.exchange {
            Exchange::Idle => None,
            Exchange::FirstSent | Exchange::Sent { .. } | Exchange::SentInResponse => {
                Some(Status::REQUEST_PENDING)
            }
            Exchange::FirstReceived { .. } | Exchange::Received { .. } => {
                Some(Status::SERVER_INTERNAL_ERROR)
            }
        }
    }

    pub(super) fn offer_received(
        &mut self,
        request: (ServerId, Method, u32),
        (offer, text): Received<'_>,
        now: Instant,
        events: &mut Events,
    ) {
        // Longer than the other leg may take, so that its outcome decides.
        let deadline = now + TIMEOUT + Duration::from_secs(8);
        self.exchange = Exchange::Received {
            request,
            previous: std::mem::replace(&mut self.remote, text.into()),
            deadline,
        };
        events.push(Event::Offer(offer));
    }

    pub(super) fn offered_in_response(&mut self) {
        self.exchange = Exchange::SentInResponse;
    }

    /// Takes the answer that a PRACK or an ACK must have.
    pub(super) fn conclude(&mut self, answer: Option<Received<'_>>, events: &mut Events) {
        match answer {
            Some(answer) => self.answer_received(answer, events),
            None => events
                .push(Event::Failed(Cause::PROTOCOL_ERROR, "the ACK or PRACK has no SDP answer")),
        }
    }

    pub(super) fn awaits_answer(&self) -> bool {
        matches!(self.exchange, Exchange::SentInResponse)
    }

    pub(super) fn is_carried_by(&self, id: ClientId) -> bool {
        matches!(self.exchange, Exchange::Sent { request, .. } if request == id)
    }

    /// An answer in a reliable response to a re-INVITE counts once the 2xx has come.
    pub(super) fn keep_early_answer(&mut self, sdp: Option<Received<'_>>) {
        if let Exchange::Sent { early_answer: kept @ None, .. } = &mut self.exchange {
            *kept = sdp.map(|(_, text)| text.into());
        }
    }

    pub(super) fn answer_received(&mut self, (answer, text): Received<'_>, events: &mut Events) {
        (self.remote, self.exchange) = (text.into(), Exchange::Idle);
        events.push(Event::Answer(answer));
    }

    /// Goes back to the description before a refused offer.
    pub(super) fn withdraw_offer(&mut self) {
        if let Exchange::Sent { previous, .. } = std::mem::take(&mut self.exchange) {
            self.was_refused = previous != self.local;
            self.local = previous;
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        match self.exchange {
            Exchange::Received { deadline, .. } | Exchange::Sent { deadline, .. } => Some(deadline),
            _ => self.backoff,
        }
    }
}
