//! One party of a call, as a SIP user agent that follows its script.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use rand::Rng;
use sip_i::dialog::{Dialog, MAX_FORWARDS, Order};
use sip_i::transaction::{Branch, ClientId, Request, Response, ServerId};
use sip_i::{BodyPart, Header, Message, Method, Status, Writer};

use crate::calls::{Plan, Script};
use crate::phones::Line;
use crate::session::{Description, Session};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Action {
    Dial,
    GiveUp,
    Respond,
    Hold(bool),
    Switch,
    /// Offers what it wants now, as soon as it may.
    Offer,
    /// Asks whether the node still has the call.
    Probe,
    HangUp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// By its own wish.
    Left,
    /// By a BYE, a CANCEL or a refusal.
    Released,
    /// A request failed, or an ACK did not come.
    Failed,
}

#[derive(Debug)]
pub(crate) struct Phone {
    pub(crate) call: usize,
    pub(crate) is_caller: bool,
    pub(crate) dialog: Dialog,
    pub(crate) session: Session,
    pub(crate) answered: Option<Instant>,
    pub(crate) ended: Option<(Instant, Ending)>,
    place: usize,
    /// The first INVITE, until its final response.
    dialled: Option<ClientId>,
    rung: Option<(ServerId, Description)>,
    last_rseq: Option<u32>,
    /// Its 200 that waits for an ACK, with the CSeq.
    unacknowledged: Option<(ServerId, u32)>,
    wants_switch: bool,
}

fn sdp_part(text: Option<&str>) -> Option<BodyPart<'_>> {
    text.map(|text| BodyPart {
        content_type: "application/sdp",
        disposition: None,
        content: text.as_bytes(),
    })
}

impl Phone {
    pub(crate) fn new(
        (place, call): (usize, usize),
        is_caller: bool,
        dialog: Dialog,
        line: &Line,
    ) -> Self {
        let session =
            Session::new(SocketAddr::new(line.hop.flow.local.ip(), 4000 + 2 * place as u16));
        let (answered, ended, dialled, rung, last_rseq, unacknowledged, wants_switch) =
            Default::default();
        Self {
            call,
            is_caller,
            dialog,
            session,
            answered,
            ended,
            place,
            dialled,
            rung,
            last_rseq,
            unacknowledged,
            wants_switch,
        }
    }

    pub(crate) fn is_up(&self) -> bool {
        self.answered.is_some() && self.ended.is_none()
    }

    pub(crate) fn knows(&self, request: &Message<'_>) -> bool {
        self.ended.is_none() && self.dialog.matches(request)
    }

    fn script<'a>(&self, plans: &'a [Plan]) -> &'a Script {
        if self.is_caller { &plans[self.call].caller } else { &plans[self.call].callee }
    }

    fn write_self(&self, (plans, contact): (&[Plan], &str), writer: &mut Writer<'_>) {
        let is_modern = self.script(plans).is_modern;
        writer.header(Header::Contact, contact);
        writer.header(
            Header::Allow,
            ("INVITE, ACK, BYE, CANCEL, OPTIONS", is_modern.then_some(", PRACK, UPDATE")),
        );
        if is_modern {
            writer.header(Header::Supported, "100rel");
        }
    }

    fn send(&mut self, method: Method, sdp: Option<&str>, line: &mut Line) -> ClientId {
        let (cseq, branch) = (self.dialog.next_cseq(), Branch(line.token()));
        let request = Request { method, branch, hop: line.hop, owner: self.place };
        line.transactions.request(request, line.now, |buffer| {
            let mut writer = self.dialog.request(
                buffer,
                (cseq, method),
                (line.via.as_str(), branch),
                MAX_FORWARDS,
            );
            match method {
                Method::Invite => self.write_self((&line.plans, &line.contact), &mut writer),
                Method::Prack => _ = writer.header(Header::RAck, (self.last_rseq, " 1 INVITE")),
                _ => {}
            }
            writer.finish(sdp_part(sdp).as_slice());
        })
    }

    fn respond(&self, request: ServerId, status: u16, sdp: Option<&str>, line: &mut Line) {
        let (tag, body) = (self.dialog.local_tag(), sdp_part(sdp));
        let mut response = Response::new(Status(status), tag.as_str());
        response.body = body.as_slice();
        line.transactions.adopt(request, self.place);
        line.transactions.respond(request, response, line.now, |writer| {
            self.write_self((&line.plans, &line.contact), writer)
        });
    }

    pub(crate) fn act(&mut self, action: Action, line: &mut Line) {
        let plans = line.plans.clone();
        let (plan, script) = (&plans[self.call], self.script(&plans));
        match action {
            _ if self.ended.is_some() => {}
            Action::Dial => {
                let offer = self.session.make_offer(script.codecs.clone());
                self.dialled = Some(self.send(Method::Invite, Some(&offer), line));
                line.plan(plan.patience, self.place, Action::GiveUp);
            }
            Action::GiveUp if self.answered.is_none() => {
                self.ended = Some((line.now, Ending::Left));
                self.cancel(line);
            }
            Action::GiveUp => {}
            Action::Respond => {
                let (invite, offer) = self.rung.take().expect("it rings");
                match (plan.response.1, self.session.make_answer(offer, &script.codecs)) {
                    (200, Some(answer)) => {
                        self.respond(invite, 200, Some(&answer), line);
                        self.unacknowledged = Some((invite, 0));
                        self.connect(line);
                    }
                    (status, _) => {
                        self.respond(invite, if status == 200 { 488 } else { status }, None, line);
                        self.ended = Some((line.now, Ending::Left));
                    }
                }
            }
            Action::Hold(is_on) => {
                self.session.wants_hold = is_on;
                self.act(Action::Offer, line);
            }
            Action::Switch => {
                self.wants_switch = true;
                self.act(Action::Offer, line);
            }
            Action::Offer | Action::HangUp if self.unacknowledged.is_some() => {
                self.try_later(action, line)
            }
            Action::Offer if self.session.offer.is_some() => self.try_later(action, line),
            Action::Offer => {
                let current = self.session.codec().expect("a session");
                let is_new = |codec: &&msc_tests::Codec| codec.name() != current.name();
                let wanted = script
                    .codecs
                    .last()
                    .filter(is_new)
                    .filter(|_| std::mem::take(&mut self.wants_switch));
                let offer = self.session.make_offer(vec![wanted.unwrap_or(current).clone()]);
                self.send(Method::Invite, Some(&offer), line);
            }
            Action::Probe => _ = self.send(Method::Options, None, line),
            Action::HangUp => self.end(Ending::Left, line),
        }
    }

    fn try_later(&self, action: Action, line: &mut Line) {
        let delay = Duration::from_millis(line.random.random_range(5..3000));
        line.plan(delay, self.place, action);
    }

    fn connect(&mut self, line: &mut Line) {
        self.answered = Some(line.now);
        let &Script { hold, switch, hang_up, .. } = self.script(&line.plans);
        let steps = [
            hold.map(|(start, _)| (start, Action::Hold(true))),
            hold.map(|(start, length)| (start + length, Action::Hold(false))),
            switch.map(|at| (at, Action::Switch)),
            hang_up.map(|at| (at, Action::HangUp)),
        ];
        steps
            .into_iter()
            .flatten()
            .for_each(|(delay, action)| line.plan(delay, self.place, action));
    }

    fn cancel(&mut self, line: &mut Line) {
        if let Some(invite) = self.dialled
            && line.transactions.cancel(invite, &[], line.now, |_| {}).is_some()
        {
            self.dialled = None;
        }
    }

    fn end(&mut self, ending: Ending, line: &mut Line) {
        if self.is_up() && ending != Ending::Released {
            self.send(Method::Bye, None, line);
        }
        self.ended.get_or_insert((line.now, ending));
        self.stop_repeating(line);
        if let Some((invite, _)) = self.rung.take() {
            self.respond(invite, 487, None, line);
        }
    }

    pub(crate) fn fail(&mut self, line: &mut Line) {
        self.end(Ending::Failed, line);
        self.cancel(line);
    }

    pub(crate) fn ring(&mut self, id: ServerId, invite: &Message<'_>, line: &mut Line) {
        self.respond(id, 180, None, line);
        self.rung = Some((id, Description::read(invite.body()).expect("an offer")));
        line.plan(line.plans[self.call].response.0, self.place, Action::Respond);
    }

    pub(crate) fn cancelled(&mut self, invite: ServerId, line: &mut Line) {
        if self.rung.as_ref().is_some_and(|(id, _)| *id == invite) {
            self.end(Ending::Released, line);
        }
    }

    fn stop_repeating(&mut self, line: &mut Line) {
        self.unacknowledged
            .take()
            .into_iter()
            .for_each(|(invite, _)| line.transactions.ack_received(invite));
    }

    pub(crate) fn acknowledged(&mut self, cseq: u32, line: &mut Line) {
        if self.unacknowledged.is_some_and(|(_, awaited)| cseq >= awaited) {
            self.stop_repeating(line);
        }
    }

    pub(crate) fn request(&mut self, id: ServerId, request: &Message<'_>, line: &mut Line) {
        let order = self.dialog.note_request(request.cseq());
        let (status, answer) = match (request.method(), Description::read(request.body())) {
            (Method::Bye, _) => {
                self.end(Ending::Released, line);
                (200, None)
            }
            (_, None) => (200, None),
            _ if order == Order::Stale || order == Order::Overtaken || self.rung.is_some() => {
                (500, None)
            }
            _ if self.session.offer.is_some() => (491, None),
            (_, Some(offer)) => {
                let answer = self.session.make_answer(offer, &self.script(&line.plans).codecs);
                (if answer.is_some() { 200 } else { 488 }, answer)
            }
        };
        self.respond(id, status, answer.as_deref(), line);
        if (request.method(), status) == (Method::Invite, 200) {
            self.stop_repeating(line);
            self.unacknowledged = Some((id, request.cseq()));
        }
    }

    pub(crate) fn response(&mut self, id: ClientId, response: &Message<'_>, line: &mut Line) {
        match (response.method(), response.status().expect("a response").0) {
            (Method::Invite, status) if self.is_caller && response.cseq() == 1 => {
                self.first_response(id, status, response, line)
            }
            // The node may crash before its final response.
            (Method::Invite, ..200) => line.transactions.expect_end(id, line.now),
            (Method::Invite, 200..300) => {
                Self::acknowledge(&self.dialog, id, response, line);
                self.session.take_answer(Description::read(response.body()).expect("an answer"));
            }
            (Method::Invite | Method::Options, 408 | 481) => self.fail(line),
            (Method::Invite, status @ 300..) => {
                let refused =
                    self.session.offer.take().and_then(|offer| offer.codecs.into_iter().next());
                // A hold or its end is tried until it succeeds, and another codec only once.
                assert!(
                    status != 488 || refused.as_ref() != self.session.codec(),
                    "its own codec was refused to {}",
                    crate::calls::calling_number(self.call)
                );
                self.try_later(Action::Offer, line);
            }
            _ => {}
        }
    }

    fn first_response(
        &mut self,
        id: ClientId,
        status: u16,
        response: &Message<'_>,
        line: &mut Line,
    ) {
        // A node that has restarted takes a late copy of the INVITE for a new call.
        let is_fork = self.dialog.remote_tag().is_some_and(|tag| Some(tag) != response.to_tag());
        let rseq = response.header(Header::RSeq).and_then(|rseq| rseq.parse().ok());
        match status {
            300.. => {
                self.dialled = None;
                self.end(Ending::Released, line);
            }
            200..300 if is_fork || self.ended.is_some() => {
                let mut unwanted = self.dialog.clone();
                unwanted.establish(response);
                Self::acknowledge(&unwanted, id, response, line);
                let own = std::mem::replace(&mut self.dialog, unwanted);
                self.send(Method::Bye, None, line);
                self.dialog = own;
            }
            _ if self.ended.is_some() => self.cancel(line),
            _ if is_fork || status < 200 && rseq <= self.last_rseq => {}
            _ => {
                self.dialog.establish(response);
                Description::read(response.body())
                    .into_iter()
                    .for_each(|answer| self.session.take_answer(answer));
                if status < 200 {
                    self.last_rseq = rseq;
                    self.send(Method::Prack, None, line);
                } else {
                    self.dialled = None;
                    Self::acknowledge(&self.dialog, id, response, line);
                    self.connect(line);
                }
            }
        }
    }

    fn acknowledge(dialog: &Dialog, invite: ClientId, response: &Message<'_>, line: &mut Line) {
        let branch = Branch(line.token());
        line.transactions.acknowledge(
            invite,
            line.hop.flow,
            response.to_tag().unwrap_or_default(),
            |buffer| {
                dialog
                    .request(
                        buffer,
                        (response.cseq(), Method::Ack),
                        (line.via.as_str(), branch),
                        MAX_FORWARDS,
                    )
                    .finish(&[]);
            },
        );
    }
}
