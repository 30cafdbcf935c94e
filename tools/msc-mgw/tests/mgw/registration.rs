//! The control association, in memory (RFC 3525 11).

use links::{DownReason, Event, Flow, LinkId};
use msc_mgw::media::MediaPlane;

use crate::support::{PCMA, Simulated, summary};

const WITH_STANDBYS: &str = "peers = ['192.0.2.1:2944', '192.0.2.2:2944', '192.0.2.3:2944']";

/// The peer and the summary of each new request, all left unanswered.
fn attempts(simulated: &mut Simulated) -> Vec<(u16, String)> {
    simulated.requests().iter().map(|(flow, request)| (flow.peer, summary(request))).collect()
}

fn registered_peer(simulated: &Simulated) -> Option<String> {
    simulated.gateway.controllers()[0].registered_with.as_ref().map(ToString::to_string)
}

#[test]
fn registration_offers_the_profile_and_takes_the_lower_version() {
    let mut simulated = Simulated::unregistered("", "");
    simulated.wait(0);
    let (_, request) = simulated.requests().remove(0);
    let services = request.actions[0].commands[0].descriptors.services().unwrap();
    assert_eq!(
        (services.profile.as_ref().unwrap().to_string(), services.version),
        ("threegbicsn/4".to_owned(), Some(3))
    );
    assert!(services.timestamp.is_some());
    simulated.version = 1;
    assert_eq!(simulated.request("C=${A=$}").error(), Some(505));
    simulated.send(&format!("P={}{{C=-{{SC=ROOT{{SV{{V=2}}}}}}}}", request.id));
    assert_eq!(
        (simulated.gateway.is_registered(), simulated.gateway.controllers()[0].version),
        (true, 2)
    );
}

#[test]
fn a_refused_version_is_followed_by_a_lower_offer() {
    let mut simulated = Simulated::unregistered("", "");
    simulated.version = 1;
    for offered in [3, 2, 1] {
        simulated.wait(2000);
        let (_, request) = simulated.requests().remove(0);
        assert_eq!(
            request.actions[0].commands[0].descriptors.services().unwrap().version,
            Some(offered)
        );
        simulated.send(&format!("P={}{{ER=406{{}}}}", request.id));
    }
}

#[test]
fn it_tries_each_peer_in_turn_for_ever() {
    let mut simulated = Simulated::unregistered("", WITH_STANDBYS);
    simulated.wait(3_600_000);
    let attempts = attempts(&mut simulated);
    assert!(attempts.len() > 500);
    assert!(
        attempts
            .iter()
            .zip((0..3).cycle())
            .all(|((peer, what), expected)| *peer == expected && what == "Restart 901")
    );
}

#[test]
fn a_redirect_is_followed_only_to_a_configured_peer() {
    for (target, expected) in
        [("[192.0.2.3]:2944", 2), ("[192.0.2.3]", 2), ("[192.0.2.66]:2944", 1)]
    {
        let mut simulated = Simulated::unregistered("", WITH_STANDBYS);
        simulated.wait(0);
        let (_, request) = simulated.requests().remove(0);
        simulated.send(&format!("P={}{{C=-{{SC=ROOT{{SV{{MG={target}}}}}}}}}", request.id));
        assert_eq!(attempts(&mut simulated), [(expected, "Restart 901".to_owned())]);
    }
}

#[test]
fn controllers_that_redirect_to_each_other_are_not_flooded() {
    let mut simulated = Simulated::unregistered("", WITH_STANDBYS);
    simulated.wait(0);
    for _ in 0..10 {
        let Some((flow, request)) = simulated.requests().pop() else { return };
        simulated.flow = flow;
        simulated.send(&format!(
            "P={}{{C=-{{SC=ROOT{{SV{{MG=[192.0.2.{}]:2944}}}}}}}}",
            request.id,
            2 - flow.peer % 2
        ));
    }
    panic!("the gateway never paused");
}

#[test]
fn handoff_moves_the_contexts_to_the_named_controller() {
    let mut simulated = Simulated::with("", WITH_STANDBYS);
    let call = simulated.call(PCMA, PCMA).ok();
    simulated.request("C=-{SC=ROOT{SV{MT=HO,RE=903,MG=[192.0.2.3]:2944}}}").ok();
    assert_eq!(simulated.accept_all(), ["HandOff 903"]);
    assert_eq!(registered_peer(&simulated).unwrap(), "192.0.2.3:2944");
    simulated.flow.peer = 2;
    simulated.request(&format!("C={}{{S=*}}", call.context())).ok();
    assert_eq!(
        simulated.request("C=-{SC=ROOT{SV{MT=HO,RE=903,MG=[192.0.2.66]:2944}}}").error(),
        Some(449)
    );
}

#[test]
fn inactivity_says_when_a_lone_controller_is_tested() {
    for (settings, expected) in [("", &[][..]), ("inactivity = '3s'", &["it/ito"])] {
        let mut simulated = Simulated::with("", settings);
        simulated.wait(3_000);
        assert_eq!(simulated.accept_all(), expected);
    }
}

#[test]
fn a_silent_controller_is_tested_and_then_left_for_its_standby() {
    let mut simulated = Simulated::with("", WITH_STANDBYS);
    let call = simulated.call(PCMA, PCMA).ok();
    simulated.request(&format!("C={}{{MF=*{{E=1{{g/cause}}}}}}", call.context())).ok();
    simulated.wait(10_000);
    assert_eq!(simulated.accept_all(), ["it/ito"]);
    simulated.wait(9_000);
    simulated.gateway.fail_bearer(&call.termination(0), simulated.now);
    simulated.wait(4_900);
    simulated.requests();
    simulated.wait(200);
    assert_eq!(simulated.accept_all(), ["Failover 909", "g/cause Generalcause=FT"]);
    assert_eq!(
        (registered_peer(&simulated).unwrap(), simulated.gateway.contexts().len()),
        ("192.0.2.2:2944".to_owned(), 1)
    );
}

const LIST: &str = "C=*{AV=*{AT{}}}";

#[test]
fn a_standby_that_takes_over_gets_the_contexts_within_a_second() {
    let mut simulated = Simulated::with("", WITH_STANDBYS);
    simulated.call(PCMA, PCMA).ok();
    simulated.wait(1500);
    simulated.flow.peer = 2;
    assert_eq!(simulated.request(LIST).error(), Some(504));
    simulated.wait(999);
    assert_eq!(attempts(&mut simulated), [(0, "it/ito".to_owned())]);
    simulated.wait(1);
    assert_eq!(simulated.request(LIST).error(), Some(505));
    assert_eq!(simulated.accept_all(), ["Failover 909"]);
    assert_eq!(simulated.request(LIST).ok().0[0].commands.len(), 2);

    // The old controller may only have been paused.
    simulated.flow.peer = 0;
    assert_eq!(simulated.request("C=*{S=*}").error(), Some(504));
}

#[test]
fn a_new_process_at_the_controllers_address_finds_the_contexts() {
    for silence in [1500, 60_000] {
        let mut simulated = Simulated::with("", WITH_STANDBYS);
        simulated.call(PCMA, PCMA).ok();
        simulated.wait(silence);
        assert_eq!(simulated.request(LIST).ok().0[0].commands.len(), 2, "{silence}");
    }
}

#[test]
fn a_second_running_controller_is_never_obeyed() {
    let mut simulated = Simulated::with("", WITH_STANDBYS);
    simulated.call(PCMA, PCMA).ok();
    simulated.flow.peer = 1;
    for request in [LIST, "C=*{S=*}", "C=-{SC=ROOT{SV{MT=RS,RE=902}}}"].repeat(20) {
        simulated.wait(700);
        assert_eq!(simulated.request(request).error(), Some(504));
        assert!(simulated.accept_all().iter().all(|request| request == "it/ito"));
    }
    assert_eq!(
        (registered_peer(&simulated).unwrap(), simulated.gateway.contexts().len()),
        ("192.0.2.1:2944".to_owned(), 1)
    );
}

#[test]
fn contexts_survive_a_lost_link_and_a_controllers_restart() {
    let mut simulated = Simulated::unregistered("", "transport = 'sctp'");
    let flow = simulated.flow;
    simulated.wait(60_000);
    assert!(simulated.requests().is_empty());
    simulated.gateway.handle_event(Event::Up { flow }, simulated.now);
    assert_eq!(simulated.accept_all(), ["Restart 901"]);
    simulated.call(PCMA, PCMA).ok();

    simulated
        .gateway
        .handle_event(Event::Down { flow, reason: DownReason::Aborted }, simulated.now);
    simulated.wait(60_000);
    assert_eq!(registered_peer(&simulated), None);
    simulated.gateway.handle_event(Event::Up { flow }, simulated.now);
    assert_eq!(simulated.request("C=*{AV=*{AT{}}}").ok().0.len(), 1);
    assert_eq!(simulated.accept_all(), ["Disconnected 900"]);

    simulated.request("C=-{SC=ROOT{SV{MT=RS,RE=902}}}").ok();
    assert_eq!(
        (simulated.accept_all(), simulated.gateway.contexts().len()),
        (vec!["Disconnected 900".to_owned()], 1)
    );
}

#[test]
fn graceful_refuses_new_calls_and_forced_ends_all() {
    let mut simulated = Simulated::new();
    let call = simulated.call(PCMA, PCMA).ok();
    simulated.request("C=-{SC=ROOT{SV{MT=GR,RE=905}}}").ok();
    assert_eq!(simulated.call(PCMA, PCMA).error(), Some(503));
    simulated.request(&format!("C={}{{A=$}}", call.context())).ok();
    for services in ["MT=FO", "MT=GR,DL=1"] {
        simulated.request(&format!("C=-{{SC=ROOT{{SV{{{services},RE=905}}}}}}")).ok();
        simulated.wait(4000);
        assert_eq!(
            (simulated.gateway.media_mut().open_streams(), simulated.accept_all()),
            (0, vec!["Restart 900".to_owned()])
        );
        simulated.call(PCMA, PCMA).ok();
    }
}

#[test]
fn a_restart_loses_every_context_and_reuses_no_identifier() {
    let mut simulated = Simulated::new();
    let before = simulated.call(PCMA, PCMA).ok();
    simulated.gateway.restart(simulated.now);
    assert_eq!(
        (simulated.accept_all(), simulated.gateway.media_mut().open_streams()),
        (vec!["Restart 901".to_owned()], 0)
    );
    let after = simulated.call(PCMA, PCMA).ok();
    assert!(after.context() != before.context() && after.termination(0) != before.termination(0));

    simulated.gateway.shut_down(simulated.now);
    assert_eq!(
        (simulated.call(PCMA, PCMA).error(), simulated.gateway.has_shut_down()),
        (Some(503), false)
    );
    assert_eq!(
        (simulated.accept_all(), simulated.gateway.has_shut_down()),
        (vec!["Forced 905".to_owned()], true)
    );
}

#[test]
fn each_controller_sees_only_its_own_contexts() {
    let second =
        "[controllers.two]\ntransport = 'udp'\nlocal = '192.0.2.4:2944'\npeers = '192.0.2.2:2944'";
    let mut simulated = Simulated::with("", &format!("peers = '192.0.2.1:2944'\n{second}"));
    let call = simulated.call(PCMA, PCMA).ok();
    simulated.flow = Flow::to(LinkId(1), 0);
    assert_eq!(simulated.request("C=*{S=*}").error(), Some(431));
    assert_eq!(simulated.request(&format!("C={}{{S=*}}", call.context())).error(), Some(411));
    assert_eq!(simulated.request(&format!("C=${{MV={}}}", call.termination(0))).error(), Some(430));
    assert_ne!(simulated.call(PCMA, PCMA).ok().address(0), call.address(0));
}
