//! What the caller hears of the callee, up to the answer.

use std::time::Duration;

use isup::MessageType;
use sip_i::Status;

use super::{Call, Exchange, Phase, Role, Timer};
use crate::config::{Announcement, EarlyAnswer, Tone};
use crate::leg::Payload;
use crate::profile::{Progress, Release, plain_acm};
use crate::routing::Heading;

/// Messages that may wait in either direction. A peer that sends more loses the rest.
pub(super) const MAX_QUEUED: usize = 16;
/// A proxy cancels an INVITE that has had no response for three minutes (RFC 3261 13.3.1.1).
const REMINDER: Duration = Duration::from_secs(60);

impl Call {
    pub(super) fn progress_received(&mut self, mut progress: Progress, exchange: &mut Exchange) {
        if !self.obey_instructions(&mut progress.isup, Role::Callee, exchange) {
            return;
        }
        let (Phase::Establishing(establishment), Some(media)) = (&mut self.phase, &mut self.media)
        else {
            return;
        };
        let is_built = self.legs.callee.as_ref().is_some_and(|callee| !callee.trunk.can.isup);
        if progress.is_acm() || progress.alerting {
            self.timers.stop(&[Timer::T7, Timer::EarlyAcm]);
            self.timers.start(Timer::T9, exchange.now() + exchange.settings.timers.t9);
        }
        // Without 100rel, a callee repeats its response to be sure.
        if is_built
            && progress.early_media.is_none()
            && establishment.after_acm == Some((progress.alerting, progress.in_band))
        {
            return;
        }
        let news = (progress.alerting, progress.in_band);
        if let Some((anchor, paths)) = media.anchor().zip(progress.early_media) {
            anchor.authorise(paths);
        }
        let wants_ringback =
            progress.alerting && !progress.in_band && self.legs.caller.trunk.can.ringback;
        if let Some(anchor) = media.anchor().filter(|anchor| {
            wants_ringback && !anchor.hears_callee() && !self.legs.caller.owes_first_answer()
        }) && anchor.play(Announcement::Tone(Tone::Ringing))
        {
            progress.mark_in_band();
        }
        if progress.alerting
            && progress.in_band
            && self.legs.caller.trunk.can.early_answer == EarlyAnswer::OneWay
        {
            // Only a 183 can have the answer.
            let mut tones = plain_acm();
            tones.mark_in_band();
            establishment.queue(tones, news);
        }
        establishment.queue(progress, news);
    }

    /// Keeps the caller's T7 from expiring while a callee without ISUP takes its time.
    pub(super) fn send_early_acm(&mut self, exchange: &mut Exchange) {
        if self.legs.callee.as_ref().is_some_and(|callee| callee.has_responded()) {
            self.progress_received(plain_acm(), exchange);
        }
    }

    pub(super) fn remind_caller(&mut self, exchange: &mut Exchange) {
        let Phase::Establishing(establishment) = &self.phase else { return };
        let caller = &mut self.legs.caller;
        // A 183 without ISUP means nothing to an exchange, but may stop a phone's ringing tone.
        let is_ringing = establishment.alerted && !caller.trunk.can.isup;
        let status = if is_ringing { Status::RINGING } else { Status::SESSION_PROGRESS };
        if caller.can_progress() {
            caller.progress(status, &Payload::default(), None, &mut exchange.stack);
        }
        self.timers.start(Timer::Reminder, exchange.now() + REMINDER);
    }

    pub(super) fn answer_received(&mut self, mut answer: isup::Message, exchange: &mut Exchange) {
        if !self.obey_instructions(&mut answer, Role::Callee, exchange) {
            // The 200 stands, whatever becomes of its body.
            answer = isup::Message::new(MessageType::ANM);
        }
        let (Phase::Establishing(establishment), Some(media)) = (&mut self.phase, &mut self.media)
        else {
            return;
        };
        establishment.answer = Some(answer);
        media.connect();
        self.timers.stop(&[Timer::Response, Timer::T7, Timer::EarlyAcm]);
        self.timers.start(Timer::T9, exchange.now() + exchange.settings.timers.t9);
    }

    /// Sends the caller what it can take: progress, the SDP answer and the 200, together where possible.
    pub(super) fn send_backward(&mut self, exchange: &mut Exchange) -> Result<(), Release> {
        let (Phase::Establishing(establishment), Some(media)) = (&mut self.phase, &mut self.media)
        else {
            return Ok(());
        };
        if !media.is_settled() {
            return Ok(());
        }
        let is_ready = media.caller_is_ready();
        // An answer that is held back leaves the codec open, and lets a plain caller make its own ringing tone.
        let caller = &self.legs.caller;
        let early_answer = caller.trunk.can.early_answer;
        let answers_at_once = caller.is_reliable()
            && (early_answer == EarlyAnswer::AtOnce
                || media.caller_has_preconditions()
                || caller.owes_first_offer());
        // Only a reliable response can have an offer.
        let takes_sdp = caller.is_reliable() || !caller.owes_first_offer();
        while self.legs.caller.can_progress()
            && let Some(progress) =
                establishment.backward.pop_front_if(|progress| is_ready || !progress.alerting)
        {
            let Some((status, payload)) =
                exchange.profile_of(&self.legs.caller).write_progress(&progress)
            else {
                continue;
            };
            let answer = (takes_sdp
                && (answers_at_once
                    || progress.in_band
                    || early_answer == EarlyAnswer::WithProgress))
                .then(|| media.first_answer(&self.legs, exchange))
                .flatten();
            self.legs.caller.progress(status, &payload, answer, &mut exchange.stack);
            self.timers.start(Timer::Reminder, exchange.now() + REMINDER);
            establishment.alerted |= progress.alerting;
            if progress.alerting && !std::mem::replace(&mut establishment.has_rung, true) {
                exchange.totals.setup_delay.add(exchange.now() - self.facts.started.instant);
            }
        }
        if is_ready
            && establishment.backward.is_empty()
            && self.legs.caller.can_connect()
            && establishment.answer.is_some()
        {
            self.connect(exchange);
            return Ok(());
        }
        if answers_at_once
            && self.legs.caller.can_progress()
            && let Some(answer) = media.first_answer(&self.legs, exchange)
        {
            self.legs.caller.progress(
                Status::SESSION_PROGRESS,
                &Payload::default(),
                Some(answer),
                &mut exchange.stack,
            );
        }
        if is_ready {
            self.timers.stop(&[Timer::Preconditions]);
        } else if !self.legs.caller.owes_first_answer() {
            self.timers.start(
                Timer::Preconditions,
                exchange.now() + exchange.settings.timers.preconditions,
            );
        }
        // An announcement that waited for the answer can start.
        if establishment.failure.is_some() {
            media.advance(&mut self.legs, exchange)
        } else {
            Ok(())
        }
    }

    fn connect(&mut self, exchange: &mut Exchange) {
        let (Phase::Establishing(establishment), Some(media)) = (&mut self.phase, &mut self.media)
        else {
            return;
        };
        let Some(answer) = establishment.answer.take() else { return };
        let payload =
            exchange.profile_of(&self.legs.caller).write_answer(&answer, &establishment.setup);
        let sdp = media.first_answer(&self.legs, exchange);
        self.legs.caller.connect(&payload, sdp, &mut exchange.stack);
        self.legs.compact();

        let now = exchange.time();
        let totals = &mut exchange.totals;
        if !establishment.has_rung {
            totals.setup_delay.add(now.instant - self.facts.started.instant);
        }
        totals.answered += 1;
        totals.connected += 1;
        totals.transcoded += u64::from(media.is_transcoding());
        for (leg, heading) in self.legs.iter().zip([Heading::Incoming, Heading::Outgoing]) {
            if let Some(trunk) = exchange.trunks.get_mut(leg.flow().link) {
                trunk.counts[heading as usize].answered += 1;
            }
        }
        tracing::debug!(call = self.id, "answered");
        self.cancel_query(exchange);
        if exchange.journal.generation > 0 && exchange.settings.checkpoints.enabled {
            self.checkpoint = super::Checkpoint::Due;
        }
        (self.facts.answered, self.phase) = (Some(now), Phase::Connected);
        self.timers.stop(&[Timer::T9, Timer::Preconditions, Timer::Expires, Timer::Reminder]);
        self.timers
            .start(Timer::PartialRecord, now.instant + exchange.settings.timers.partial_record);
    }
}

impl super::Establishment {
    /// Adds to what waits for the caller. `news` is whether the callee said that it rings, and has audio.
    pub(super) fn queue(&mut self, mut progress: Progress, news: (bool, bool)) {
        if self.backward.len() == MAX_QUEUED {
            return;
        }
        if progress.is_acm() && self.after_acm.replace(news).is_some() {
            progress.follow_acm();
        }
        self.backward.push_back(progress);
    }
}
