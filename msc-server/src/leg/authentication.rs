//! Digest authentication (RFC 3261 clause 22), with the one secret that a trunk has.

use std::collections::VecDeque;

use rand::Rng;
use sip_i::digest::{Algorithm, Challenge, Challenger, Credentials, Realm, Rejection};
use sip_i::transaction::{Response, ServerId};
use sip_i::{Header, Message, Method};

use super::{Leg, Payload, Stack};
use crate::config::{Digest, Trunk};

/// MD5 is first, since many peers look at the first challenge alone and have no other.
const ALGORITHMS: [Algorithm; 2] = [Algorithm::Md5, Algorithm::Sha256];
/// Challenges in a row that are answered. A second is usual when a nonce has expired.
const MAX_CHALLENGES: u8 = 2;
const MAX_PAYLOADS: usize = 16;

#[derive(Debug, Default)]
pub(super) struct Authentication {
    challenge: Option<Challenge>,
    in_a_row: u8,
    /// The open BYE and INFOs by CSeq, for another try.
    payloads: VecDeque<(u32, Payload)>,
    /// The last INVITE's, which its ACK repeats (RFC 3261 13.2.2.4).
    credentials: Option<(Header, String)>,
}

fn credentials(digest: &Digest) -> Credentials<'_> {
    Credentials { username: &digest.username, password: &digest.password }
}

impl Leg {
    /// The credentials for a request. Once challenged, the leg sends them with each.
    pub(super) fn authorise(
        &mut self,
        (cseq, method): (u32, Method),
        payload: &Payload,
        stack: &mut Stack,
    ) -> Option<(Header, String)> {
        let digest = self.trunk.digest.as_ref()?;
        let state = self.authentication.get_or_insert_default();
        if matches!(method, Method::Bye | Method::Info) {
            state.payloads.push_back((cseq, payload.clone()));
            if state.payloads.len() > MAX_PAYLOADS {
                state.payloads.pop_front();
            }
        }
        let uri = self.dialog.remote_target();
        let answer = state.challenge.as_mut()?.answer(
            credentials(digest),
            method,
            uri,
            stack.random.random(),
        );
        if method == Method::Invite {
            state.credentials = Some(answer.clone());
        }
        Some(answer)
    }

    pub(super) fn invite_credentials(&self) -> Option<&(Header, String)> {
        self.authentication.as_ref()?.credentials.as_ref()
    }

    /// Says whether a response is a challenge, so that its request should go again.
    pub(super) fn take_challenge(&mut self, response: &Message<'_>) -> bool {
        let Some(state) = self
            .authentication
            .as_mut()
            .filter(|_| response.status().is_some_and(|status| status.is_final()))
        else {
            return false;
        };
        let Some(challenge) = Challenge::find(response, None) else {
            state.in_a_row = 0;
            return false;
        };
        let is_answered =
            state.in_a_row == 0 || challenge.is_stale() && state.in_a_row < MAX_CHALLENGES;
        if !is_answered {
            tracing::warn!(
                call = self.id.call,
                trunk = self.trunk.name,
                "the peer refuses the credentials"
            );
        }
        (state.challenge, state.in_a_row) = (Some(challenge), state.in_a_row.saturating_add(1));
        is_answered
    }

    /// What was in the BYE or INFO that has had this final response.
    pub(super) fn take_payload(&mut self, response: &Message<'_>) -> Option<Payload> {
        let payloads = &mut self.authentication.as_mut()?.payloads;
        let place = payloads.iter().position(|(cseq, _)| *cseq == response.cseq())?;
        payloads.remove(place).map(|(_, payload)| payload)
    }
}

impl Stack {
    /// The credentials for a MESSAGE that has been challenged.
    pub(crate) fn answer_challenge(
        &mut self,
        response: &Message<'_>,
        trunk: &Trunk,
        uri: &str,
    ) -> Option<(Header, String)> {
        Some(Challenge::find(response, None)?.answer(
            credentials(trunk.digest.as_ref()?),
            Method::Message,
            uri,
            self.random.random(),
        ))
    }

    /// Sends 401 if a request that starts something lacks the trunk's credentials, and says whether it did.
    pub(crate) fn challenge(&mut self, id: ServerId, request: &Message<'_>, trunk: &Trunk) -> bool {
        let Some((digest, name)) =
            trunk.digest.as_ref().and_then(|digest| Some((digest, digest.realm.as_deref()?)))
        else {
            return false;
        };
        let realm = Realm { name, algorithms: &ALGORITHMS, challenger: Challenger::UserAgent };
        let Err(rejection) =
            self.authenticator.verify(request, realm, credentials(digest), self.now)
        else {
            return false;
        };
        if !matches!(rejection, Rejection::Missing | Rejection::Stale) {
            tracing::warn!(trunk = trunk.name, %rejection, "a request has failed authentication");
        }
        let (tag, now) = (self.token(), self.now);
        let response = Response::new(realm.challenger.status(), tag.as_str());
        self.transactions.respond(id, response, now, |writer| {
            self.authenticator.challenge(writer, realm, rejection, now)
        });
        true
    }
}
