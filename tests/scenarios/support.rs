//! The network that most scenarios use, and the steps that they share.

pub(crate) use msc_tests::codecs::*;
pub(crate) use msc_tests::*;
pub(crate) use serde_json::json;
use std::time::Duration;

pub(crate) const NUMBER: &str = "+491715550100";
/// 64 × T1, after which SIP gives up.
pub(crate) const SIP_TIMEOUT: Duration = seconds(32);

pub(crate) const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

pub(crate) const fn milliseconds(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// The offer of a mobile exchange.
pub(crate) fn speech() -> Sdp {
    Sdp::of([AMR_WB, AMR, PCMA, EVENTS, EVENTS_WB]).oobtc()
}

/// The answer that accepts these codecs, with the indicator if the offer had it.
pub(crate) fn answer<const N: usize>(offer: &Sdp, names: [&str; N]) -> Sdp {
    if offer.has_oobtc() { offer.answer(names).oobtc() } else { offer.answer(names) }
}

/// The answer to [`speech`] that takes all that the last offer has of it.
pub(crate) fn full_answer(callee: &Dialog) -> Sdp {
    let offer = callee.offer();
    if offer.has_oobtc() {
        answer(&offer, ["AMR-WB", "AMR", "PCMA"])
    } else {
        offer.answer(["PCMA"])
    }
}

/// Makes a peer take any call that it has a codec for, and do all that it is asked.
pub(crate) fn automatic(codecs: &[&'static str], oobtc: bool) -> impl FnOnce(&mut Habits) {
    let abilities = Some(Abilities { codecs: codecs.into(), oobtc });
    |habits| (habits.abilities, habits.obliging, habits.takes_calls) = (abilities, true, true)
}

#[track_caller]
pub(crate) fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no `{part}` in {text}");
}

/// One node, `msc`, between the scripted peers `west` and `east`. Its gateways are `mgw-a` and `mgw-b`, if its
/// settings mention them.
pub(crate) struct Transit {
    pub(crate) net: Network,
    pub(crate) msc: Node,
    pub(crate) west: Peer,
    pub(crate) east: Peer,
    pub(crate) gateways: Vec<Mgw>,
}

/// Adds the two trunks and a route to `east`, unless the settings have them.
pub(crate) fn transit_settings(settings: &str) -> String {
    let defaults = [
        ("trunks.west", "trunks.west = {}"),
        ("trunks.east", "trunks.east = {}"),
        ("routes", "routes = [{ trunks = ['east'] }]"),
    ];
    let missing =
        defaults.into_iter().filter(|(name, _)| !settings.contains(name)).map(|(_, line)| line);
    missing.chain([settings]).collect::<Vec<_>>().join("\n")
}

impl Transit {
    pub(crate) fn new(settings: &str) -> Self {
        Self::on(Network::new(1), settings, "")
    }

    pub(crate) fn anchored(settings: &str) -> Self {
        let gateway = if settings.contains("gateways.mgw-a") { "" } else { "gateways.mgw-a = {}" };
        Self::new(&format!("{gateway}\n{settings}"))
    }

    /// `first_gateway` has settings for the program that is `mgw-a`.
    pub(crate) fn on(net: Network, settings: &str, first_gateway: &str) -> Self {
        let msc = net.node("msc", &transit_settings(settings));
        let gateways = [("mgw-a", first_gateway), ("mgw-b", "")].into_iter();
        let gateways = gateways.filter(|(name, _)| settings.contains(&format!("gateways.{name}")));
        let gateways = gateways.map(|(name, own)| net.gateway(name, own)).collect();
        Self { west: net.peer("west"), east: net.peer("east"), net, msc, gateways }
    }

    /// Runs a scenario with the media bypassed and again with it anchored, and finishes each.
    pub(crate) fn in_both_modes(settings: &str, scenario: impl Fn(&Self)) {
        for start in [Self::new, Self::anchored] {
            let transit = start(settings);
            scenario(&transit);
            transit.net.finish();
        }
    }

    pub(crate) fn mgw(&self) -> &Mgw {
        &self.gateways[0]
    }

    pub(crate) fn is_anchored(&self) -> bool {
        !self.gateways.is_empty()
    }

    /// A call from west, as far as its INVITE to east. Gives the caller and the callee.
    #[track_caller]
    pub(crate) fn offer(&self, content: impl Into<Content>) -> (Dialog, Dialog) {
        (self.west.invite(NUMBER, content), self.east.expect_invite())
    }

    /// A call between two Nc trunks that is ringing, with its SDP answered.
    #[track_caller]
    pub(crate) fn ringing(&self) -> (Dialog, Dialog) {
        let (caller, callee) = self.offer(speech());
        callee.respond(180, (full_answer(&callee), Isup::acm()));
        caller.expect("180");
        self.net.settle();
        (caller, callee)
    }

    /// A ringing call to a plain phone, whose caller has had the node's own SDP answer and so can hear a tone.
    #[track_caller]
    pub(crate) fn ringing_without_audio(&self) -> (Dialog, Dialog, Sip) {
        let caller = self.west.invite(NUMBER, speech().ready(false));
        caller.habits(|habits| {
            habits.abilities =
                Some(Abilities { codecs: vec!["AMR-WB", "AMR", "PCMA"], oobtc: true })
        });
        caller.expect("183");
        caller.send("UPDATE", speech().ready(true));
        caller.expect("200 UPDATE");
        let callee = self.east.expect_invite();
        callee.respond(180, ());
        let ringing = caller.expect("180");
        (caller, callee, ringing)
    }

    /// A call between two Nc trunks, answered.
    #[track_caller]
    pub(crate) fn answered(&self) -> (Dialog, Dialog) {
        let (caller, callee) = self.ringing();
        callee.respond(200, Isup::anm());
        caller.expect("200 INVITE");
        self.net.settle();
        (caller, callee)
    }

    /// Has the callee answer at once, and the caller clear.
    #[track_caller]
    pub(crate) fn complete(&self, caller: &Dialog, callee: &Dialog) -> SpeechPath {
        connect(caller, callee, full_answer(callee));
        let path = speech_path(caller, callee);
        caller.hang_up(callee);
        path
    }

    /// Makes a call that the node must refuse at once, and gives the status and the cause.
    #[track_caller]
    pub(crate) fn refusal(&self, called: &str, content: impl Into<Content>) -> (u16, u8) {
        failure(&self.west.invite(called, content))
    }
}

/// Answers a call with a 200 that has the SDP answer. Gives the caller's 200.
#[track_caller]
pub(crate) fn connect(caller: &Dialog, callee: &Dialog, answer: Sdp) -> Sip {
    callee.respond(
        200,
        (answer, if callee.invite().isup_octets().is_some() { Isup::con() } else { Isup::NONE }),
    );
    caller.expect("200 INVITE")
}

/// The status and the cause of the one message that a caller has waiting.
#[track_caller]
pub(crate) fn failure(caller: &Dialog) -> (u16, u8) {
    let unread = caller.unread();
    let [response] = &unread[..] else { panic!("not one final response: {unread:?}") };
    let cause = if response.isup_octets().is_some() {
        response.cause()
    } else {
        response.reason().expect("a Reason")
    };
    (response.status().expect("a response"), cause)
}

/// Has the callee refuse a call as busy.
#[track_caller]
pub(crate) fn refuse_as_busy(caller: &Dialog, callee: &Dialog) {
    callee.respond(486, "Reason: Q.850;cause=17");
    assert_eq!(failure(caller), (486, 17));
}

/// Expects a new offer in whichever of UPDATE and re-INVITE the node chooses.
#[track_caller]
pub(crate) fn expect_offer(peer: &Dialog) -> Sip {
    peer.receive("UPDATE", milliseconds(100)).unwrap_or_else(|| peer.expect("INVITE"))
}

/// Sends an offer in a re-INVITE that the other party must get and accept. Gives the offer as that one got it.
#[track_caller]
pub(crate) fn reinvite(from: &Dialog, to: &Dialog, offer: Sdp) -> Sip {
    from.send("INVITE", offer);
    let request = expect_offer(to);
    let own = to.own_sdp();
    let answer = request.sdp().answer(own.names());
    to.reply(&request, 200, if request.sdp().has_oobtc() { answer.oobtc() } else { answer });
    from.expect("200 INVITE");
    request
}

/// A party's description with only the codec that is in use, and with this direction.
pub(crate) fn directed(party: &Dialog, direction: &str) -> Sdp {
    let mut sdp = party.own_sdp();
    let remote = party.remote_sdp();
    sdp.codecs
        .retain(|codec| codec.name() == remote.names()[0] || codec.name() == "telephone-event");
    sdp.media.clear();
    sdp.with(&format!("a={direction}"))
}
