//! An answered call as plain data, and back.
//!
//! A checkpoint is one MessagePack map. If a 200 still waits for its ACK, that message follows the map.

use std::borrow::Cow;

use isup::Cause;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sip_i::Message;

use super::media::SavedMedia;
use super::record::Particulars;
use super::{Call, Exchange, Facts, Legs, Media, Phase, Role, Timer};
use crate::leg::{CallId, Leg, SavedLeg};
use crate::profile::Release;
use crate::routing::Heading;
use crate::store::{Entry, Kind, Record, ReleasedBy};
use crate::time::{Moment, Time};

const VERSION: u32 = 1;
const MAX_DEPTH: usize = 32;
/// More requests or descriptions than a process can send in one dialog without a checkpoint of them.
const JUMP: u32 = 1000;

/// How a call stands to its checkpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Checkpoint {
    #[default]
    None,
    /// It must be written before the call's next 200 leaves.
    Due,
    Current,
    /// It is written again soon.
    Stale,
}

impl Checkpoint {
    pub(super) fn make_due(&mut self) {
        if *self != Self::None {
            *self = Self::Due;
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Saved<'a> {
    version: u32,
    /// Of the process that wrote it.
    generation: u64,
    particulars: Cow<'a, Particulars>,
    started: Moment,
    answered: Moment,
    legs: Vec<SavedLeg<'a>>,
    media: SavedMedia,
    timers: Vec<(Timer, Moment)>,
    /// The call has been released, and its record waits for the gateway.
    #[serde(skip_serializing_if = "Option::is_none")]
    ended: Option<SavedEnding>,
}

#[derive(Serialize, Deserialize)]
struct SavedEnding {
    at: Moment,
    cause: u8,
    by: ReleasedBy,
    reason: Option<Cow<'static, str>>,
}

impl Call {
    pub(crate) fn outlives_node(&self) -> bool {
        self.is_connected() && self.checkpoint != Checkpoint::None
    }

    pub(crate) fn save(&mut self, exchange: &mut Exchange) {
        self.checkpoint = Checkpoint::Current;
        let (Some(answered), Some(media), time) =
            (self.facts.answered, &self.media, exchange.time())
        else {
            return;
        };
        let peer = |leg: &Leg| {
            exchange.trunks.get(leg.flow().link).map_or("", |trunk| trunk.peer_name(leg.flow()))
        };
        let ending = if let Phase::Releasing(ending) = &self.phase {
            ending.as_deref()
        } else {
            self.kill()
        };
        let mut saved = Saved {
            version: VERSION,
            generation: exchange.journal.generation,
            particulars: Cow::Borrowed(&self.facts.particulars),
            started: self.facts.started.wall.into(),
            answered: answered.wall.into(),
            legs: self.legs.iter().map(|leg| leg.save(peer(leg), time)).collect(),
            media: media.save(exchange),
            timers: self.timers.iter().map(|(timer, at)| (timer, time.moment(at))).collect(),
            ended: ending.map(|ending| SavedEnding {
                at: ending.at.wall.into(),
                cause: ending.release.cause().0,
                by: ending.by,
                reason: ending.release.reason.clone(),
            }),
        };
        SavedLeg::omit_copies(&mut saved.legs);
        let unacknowledged = self
            .legs
            .iter()
            .find_map(|leg| leg.unacknowledged(&exchange.stack))
            .unwrap_or_default();
        let map = &mut exchange.journal.scratch;
        map.clear();
        if rmp_serde::encode::write_named(map, &saved).is_ok() {
            let octets = [map, unacknowledged].concat();
            exchange.journal.push(Entry::Checkpoint { call: self.id, octets });
        }
    }

    /// Brings a call back. One that cannot go on gets its final record, as ended when the node was `last_alive`.
    pub(crate) fn restore(
        id: CallId,
        octets: &[u8],
        (last_alive, may_go_on): (Moment, bool),
        exchange: &mut Exchange,
    ) -> Result<Option<Self>, String> {
        let (mut saved, unacknowledged) = read(octets)?;
        SavedLeg::restore_copies(&mut saved.legs);
        let last_alive = last_alive.max(saved.answered);
        for since in &mut saved.particulars.to_mut().unheard_since {
            since.get_or_insert(last_alive);
        }
        let time = exchange.time();
        let facts = || Facts {
            particulars: saved.particulars.clone().into_owned(),
            to_trunk: None,
            started: time.at(saved.started),
            answered: Some(time.at(saved.answered)),
        };
        let expired =
            saved.legs.iter().filter_map(SavedLeg::expires_at).any(|at| at <= time.wall.into());
        let lost = |cause: Cause, reason: &'static str| SavedEnding {
            at: last_alive,
            cause: cause.0,
            by: ReleasedBy::Node,
            reason: Some(reason.into()),
        };
        let call = may_go_on
            .then(|| Self::rebuild(id, &saved, unacknowledged, facts(), exchange))
            .flatten();
        let ending = match (&saved.ended, &call) {
            (Some(ending), _) => ending,
            (None, None) if !may_go_on => {
                &lost(Cause::TEMPORARY_FAILURE, "the other node has taken over without this call")
            }
            (None, None) => {
                &lost(Cause::TEMPORARY_FAILURE, "the call's trunk or gateway has left the settings")
            }
            (None, Some(_)) if expired => &lost(
                Cause::RECOVERY_ON_TIMER_EXPIRY,
                "the session expired while the node was down",
            ),
            (None, Some(_)) => return Ok(call),
        };
        // The peers and the gateway that are still in the settings are told. They may not have heard.
        let release =
            Release { reason: ending.reason.clone(), ..Release::local(Cause(ending.cause), "") };
        match call {
            Some(mut call) => {
                call.end_restored(release, (ending.by, time.at(ending.at)), exchange);
                Ok(Some(call))
            }
            None => {
                for leg in saved.legs.iter().filter(|_| may_go_on) {
                    if let Some(mut leg) = saved.restore_leg(leg, id, exchange) {
                        super::release::clear(&mut leg, &release, exchange);
                        leg.forget(&mut exchange.stack);
                    }
                }
                let record = saved
                    .record(facts().record(id, Kind::Final, time.at(ending.at), exchange), ending);
                exchange.journal.push(Entry::End { call: id, record });
                Ok(None)
            }
        }
    }

    fn rebuild(
        id: CallId,
        saved: &Saved<'_>,
        unacknowledged: &[u8],
        facts: Facts,
        exchange: &mut Exchange,
    ) -> Option<Self> {
        let time: Time = exchange.time();
        let mut restored =
            saved.legs.iter().take(2).map(|leg| saved.restore_leg(leg, id, exchange));
        let mut legs = match (restored.next()??, restored.next()) {
            (caller, Some(None)) => {
                caller.forget(&mut exchange.stack);
                return None;
            }
            (caller, callee) => Legs { caller, callee: callee.flatten() },
        };
        let Some(media) = Media::restore(&saved.media, &legs, exchange) else {
            legs.iter().for_each(|leg| leg.forget(&mut exchange.stack));
            return None;
        };
        for (role, saved) in Role::BOTH.into_iter().zip(&saved.legs) {
            let leg = legs.get_mut(role)?;
            if let Ok(response) = Message::parse(unacknowledged) {
                leg.resume_accepted(saved, &response, &mut exchange.stack);
            }
            let trunk = exchange.trunks.get_mut(leg.flow().link)?;
            trunk.legs += 1;
            trunk.occupy(
                (id, facts.rank),
                if role == Role::Caller { Heading::Incoming } else { Heading::Outgoing },
            );
        }
        legs.compact();
        exchange.totals.in_progress += 1;
        exchange.totals.connected += 1;
        let mut call = Self {
            phase: Phase::Connected,
            media: Some(media),
            admitted: true,
            checkpoint: Checkpoint::Current,
            ..Self::of(legs, facts)
        };
        (call.seized, call.facts.to_trunk) =
            call.legs.callee.as_ref().map(|callee| (callee.flow(), callee.trunk.clone())).unzip();
        saved.timers.iter().for_each(|(timer, at)| call.timers.start(*timer, time.at(*at).instant));
        Some(call)
    }
}

/// Gives the map, and what follows it.
fn read(octets: &[u8]) -> Result<(Saved<'static>, &[u8]), String> {
    #[derive(Deserialize)]
    struct Head {
        version: u32,
    }
    let mut rest = octets;
    match decode::<Saved<'_>>(&mut rest) {
        Ok(saved) if saved.version <= VERSION => {
            let is_sound =
                (0..).zip(&saved.legs).all(|(place, leg)| (leg.number == 0) == (place == 0));
            is_sound
                .then_some((saved, rest))
                .ok_or_else(|| "it is damaged: its legs have wrong numbers".into())
        }
        other => Err(match decode(&mut &*octets) {
            Ok(Head { version }) if version > VERSION => format!(
                "it has format {version}, from a later release; this one reads up to {VERSION}"
            ),
            _ => other.err().map(|error| format!("it is damaged: {error}")).unwrap_or_default(),
        }),
    }
}

fn decode<T: DeserializeOwned>(octets: &mut &[u8]) -> Result<T, rmp_serde::decode::Error> {
    let mut decoder = rmp_serde::Deserializer::new(octets);
    decoder.set_max_depth(MAX_DEPTH);
    T::deserialize(&mut decoder)
}

impl Saved<'_> {
    /// Gives `None` if the leg's trunk has left the settings.
    fn restore_leg(
        &self,
        leg: &SavedLeg<'_>,
        call: CallId,
        exchange: &mut Exchange,
    ) -> Option<Leg> {
        let lives =
            exchange.journal.generation.saturating_sub(self.generation).clamp(1, 1000) as u32;
        let link = exchange.trunks.find(&leg.trunk)?;
        let (trunk, time) = (exchange.trunks.get(link)?, exchange.time());
        let way = (trunk.settings.clone(), trunk.flow_to(link, &leg.peer));
        Leg::restore(leg, call, way, JUMP * lives, (&mut exchange.stack, time))
    }

    /// Completes the record of a call that could not be rebuilt.
    fn record(&self, record: Record, ending: &SavedEnding) -> Record {
        let [codec_in, codec_out] = Role::BOTH.map(|role| self.media.codec(role));
        Record {
            from_trunk: self.legs.first().map(|leg| leg.trunk.as_ref().into()).unwrap_or_default(),
            to_trunk: self.legs.get(1).map(|leg| leg.trunk.as_ref().into()),
            cause: Some(Cause(ending.cause)),
            released_by: Some(ending.by),
            reason: ending.reason.clone(),
            transcoded: codec_in
                .as_ref()
                .zip(codec_out.as_ref())
                .is_some_and(|(one, other)| !one.matches(other)),
            codec_in: codec_in.map(|codec| codec.name().into()),
            codec_out: codec_out.map(|codec| codec.name().into()),
            gateway: self.media.gateway().map(Into::into),
            call_id_in: self
                .legs
                .first()
                .map(|leg| leg.dialog.call_id().into())
                .unwrap_or_default(),
            call_id_out: self.legs.get(1).map(|leg| leg.dialog.call_id().into()),
            ..record
        }
    }
}
