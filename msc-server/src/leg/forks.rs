//! The several early dialogs that one INVITE can get (RFC 3261 12.1.2, RFC 6228).
//!
//! The call sees one callee. The leg follows the dialog that last brought SDP, and keeps the others alive.

use links::Flow;
use sip_i::dialog::{Dialog, MAX_FORWARDS, Token};
use sip_i::transaction::{ClientId, Request, ServerId};
use sip_i::{Header, Message, Method, Status, Writer};

use super::session::EarlySession;
use super::stack::sent_by;
use super::{Events, Leg, Owner, Stack, State, hop, published_address};
use crate::config::Trunk;

const MAX_FORKS: usize = 8;
/// More than the PRACKs of a dialog that is no longer known can have used.
const UNKNOWN_CSEQS: u32 = 1000;

/// An early dialog that is not followed now.
#[derive(Debug)]
pub(super) struct Fork {
    dialog: Dialog,
    rseq: Option<u32>,
    session: EarlySession,
}

/// The RSeq of a reliable provisional response.
pub(super) fn rseq(response: &Message<'_>) -> Option<u32> {
    response
        .header(Header::RSeq)?
        .parse()
        .ok()
        .filter(|_| response.has_token(Header::Require, "100rel"))
}

impl Leg {
    pub(super) fn is_own_dialog(&self, response: &Message<'_>) -> bool {
        self.dialog.remote_tag().is_none_or(|tag| response.to_tag().is_none_or(|own| own == tag))
    }

    /// Whether a request is in the leg's dialog, or in an early one that it keeps alive.
    pub(crate) fn knows_dialog_of(&self, request: &Message<'_>) -> bool {
        let in_fork = |fork: &Fork| fork.dialog.matches(request);
        self.dialog.matches(request)
            || matches!(&self.state, State::Calling(calling) if calling.forks.iter().any(in_fork))
    }

    /// Answers a request in an early dialog that is not followed. An offer can come again once it is.
    pub(super) fn receive_aside(&mut self, id: ServerId, request: &Message<'_>, stack: &mut Stack) {
        let is_bye = request.method() == Method::Bye;
        if let Some(forks) = self.forks().filter(|_| is_bye) {
            forks.retain(|fork| !fork.dialog.matches(request));
        }
        let is_harmless = is_bye || request.method() != Method::Invite && request.body().is_empty();
        self.refuse(
            id,
            if is_harmless { Status::OK } else { Status::SERVER_INTERNAL_ERROR },
            stack,
        );
    }

    fn forks(&mut self) -> Option<&mut Vec<Fork>> {
        if let State::Calling(calling) = &mut self.state { Some(&mut calling.forks) } else { None }
    }

    fn take_fork(&mut self, response: &Message<'_>) -> Fork {
        let known = self.forks().and_then(|forks| {
            forks.extract_if(.., |fork| fork.dialog.remote_tag() == response.to_tag()).next()
        });
        known.unwrap_or_else(|| {
            let mut dialog = self.dialog.clone();
            dialog.establish(response);
            Fork { dialog, rseq: None, session: EarlySession::default() }
        })
    }

    fn keep(&mut self, fork: Fork) {
        if let Some(forks) = self.forks().filter(|forks| forks.len() < MAX_FORKS) {
            forks.push(fork);
        }
    }

    /// Takes a response from another dialog than the one that is followed, and says whether that one is followed now.
    pub(super) fn follow_fork(
        &mut self,
        response: &Message<'_>,
        has_sdp: bool,
        stack: &mut Stack,
        events: &mut Events,
    ) -> bool {
        let mut fork = self.take_fork(response);
        let is_new = |rseq: &u32| fork.rseq.is_none_or(|last| last.checked_add(1) == Some(*rseq));
        let is_repeat = rseq(response).is_some_and(|rseq| !is_new(&rseq));
        let was_ended = matches!(&self.state, State::Calling(calling) if calling.dialog_has_ended);
        if response.status().is_some_and(Status::is_success) || !is_repeat && (has_sdp || was_ended)
        {
            let old = self.switch_to(fork, stack, events);
            if !was_ended {
                self.keep(old);
            }
            return true;
        }
        if let Some(rseq) = rseq(response).filter(is_new) {
            fork.rseq = Some(rseq);
            let rack = (rseq, " ", self.reliability.invite_cseq, " INVITE");
            self.send_aside(&mut fork.dialog, Method::Prack, stack, |writer| {
                _ = writer.header(Header::RAck, rack)
            });
        }
        self.keep(fork);
        false
    }

    /// Takes a 199.
    pub(super) fn end_early_dialog(
        &mut self,
        response: &Message<'_>,
        stack: &mut Stack,
        events: &mut Events,
    ) {
        if let Some(rseq) = rseq(response) {
            let mut dialog = self.dialog_of(response);
            let rack = (rseq, " ", self.reliability.invite_cseq, " INVITE");
            self.send_aside(&mut dialog, Method::Prack, stack, |writer| {
                _ = writer.header(Header::RAck, rack)
            });
        }
        if !self.is_own_dialog(response) {
            self.take_fork(response);
        } else if let Some(fork) = self.forks().and_then(Vec::pop) {
            self.switch_to(fork, stack, events);
        } else if let State::Calling(calling) = &mut self.state {
            (calling.dialog_has_ended, self.allows_update) =
                (self.dialog.remote_tag().is_some(), false);
        }
    }

    /// Gives the dialog that was followed.
    fn switch_to(&mut self, fork: Fork, stack: &mut Stack, events: &mut Events) -> Fork {
        self.send_prack(false, stack);
        if let State::Calling(calling) = &mut self.state {
            calling.dialog_has_ended = false;
        }
        if let Some(prack) = self.reliability.prack.take() {
            stack.transactions.detach(prack, Owner::Nobody);
        }
        self.allows_update = false;
        Fork {
            session: self.switch_session(fork.session, stack, events),
            dialog: std::mem::replace(&mut self.dialog, fork.dialog),
            rseq: std::mem::replace(&mut self.reliability.rseq, fork.rseq),
        }
    }

    /// Acknowledges and ends the dialog of a second 2xx (RFC 3261 13.2.2.4).
    pub(super) fn dismiss_fork(
        &mut self,
        invite: ClientId,
        response: &Message<'_>,
        stack: &mut Stack,
    ) {
        let mut fork = self.dialog_of(response);
        self.acknowledge(&fork, invite, response, stack);
        self.send_aside(&mut fork, Method::Bye, stack, |_| {});
    }

    /// The dialog of a response, for its last requests.
    pub(super) fn dialog_of(&self, response: &Message<'_>) -> Dialog {
        let mut dialog = self.dialog.clone();
        dialog.establish(response);
        if !self.is_own_dialog(response) {
            dialog.skip_cseqs(UNKNOWN_CSEQS);
        }
        dialog
    }

    /// Sends a request in another dialog, whose response is of no interest.
    fn send_aside(
        &self,
        dialog: &mut Dialog,
        method: Method,
        stack: &mut Stack,
        headers: impl FnOnce(&mut Writer<'_>),
    ) {
        let (cseq, branch) = (dialog.next_cseq(), stack.branch());
        stack.transactions.request(
            Request { method, branch, hop: self.hop, owner: Owner::Nobody },
            stack.now,
            |buffer| {
                let mut writer =
                    dialog.request(buffer, (cseq, method), (self.sent_by(), branch), MAX_FORWARDS);
                headers(&mut writer);
                writer.finish(&[]);
            },
        );
    }
}

impl Stack {
    /// Acknowledges a 2xx whose leg has gone. If it is a second one, it has opened a dialog, which is ended.
    pub(crate) fn dismiss(
        &mut self,
        (invite, response): (ClientId, &Message<'_>),
        trunk: &Trunk,
        flow: Flow,
    ) {
        let Some(tag) = response.from_tag().and_then(Token::parse) else { return };
        let [from, to] = [response.from(), response.to()].map(|end| ["<", end.uri, ">"].concat());
        let mut dialog =
            Dialog::calling(response.call_id().into(), tag, from, to, response.to().uri.into());
        dialog.establish(response);
        let is_fork = self.transactions.is_acknowledged(invite);
        let sent_by = || sent_by(trunk.link.transport, published_address(trunk, flow));
        let (cseq, via) = (response.cseq(), (sent_by(), self.branch()));
        let to_tag = response.to_tag().unwrap_or_default();
        self.transactions.acknowledge(invite, flow, to_tag, |buffer| {
            dialog.request(buffer, (cseq, Method::Ack), via, MAX_FORWARDS).finish(&[]);
        });
        if is_fork {
            let (method, branch) = (Method::Bye, self.branch());
            let bye = Request { method, branch, hop: hop(trunk, flow), owner: Owner::Nobody };
            self.transactions.request(bye, self.now, |buffer| {
                let cseq = (cseq.saturating_add(UNKNOWN_CSEQS), method);
                dialog.request(buffer, cseq, (sent_by(), branch), MAX_FORWARDS).finish(&[]);
            });
        }
    }
}
