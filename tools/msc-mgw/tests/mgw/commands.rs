//! Commands, events and audits, in memory.

use h248::{ContextId, TerminationId};
use msc_mgw::media::{Digit, MediaPlane, Mode};

use crate::support::{AMR_WB, EVS, PCMA, PCMU, Reply, Simulated, add, local, remote};

const OFFER: &str = "96 8 101\nb=RS:0\nb=RR:0\na=rtpmap:96 AMR-WB/16000\na=fmtp:96 mode-set=0,1,2\na=rtpmap:101 telephone-event/8000";

fn modify(simulated: &mut Simulated, call: &Reply, descriptors: &str) -> Reply {
    simulated.request(&format!(
        "C={}{{MF={}{{{descriptors}}}}}",
        call.context(),
        call.termination(0)
    ))
}

#[test]
fn reserve_returns_the_address_and_the_codecs_kept() {
    let mut simulated = Simulated::with("codecs = ['pcma', 'AMR-WB']", "");
    let offer = local(&OFFER.replace("96 8", "0 96 8"));
    let all = simulated.request(&format!("C=${{A=${{M{{O{{RV=ON}},{offer}}}}}}}")).ok();
    let expected =
        format!("v=0\nc=IN IP4 192.0.2.4\nm=audio 16384 RTP/AVP {OFFER}\n").replace('\n', "\r\n");
    assert_eq!(all.local(0).as_str(), expected);

    let one = simulated
        .request(&format!("C=${{A=${{M{{{offer},{}}}}}}}", remote(Simulated::PEER, PCMA)))
        .ok();
    let lines: Vec<_> = one.local(0).lines().skip(2).collect();
    assert_eq!(
        lines,
        ["m=audio 16386 RTP/AVP 8 101", "b=RS:0", "b=RR:0", "a=rtpmap:101 telephone-event/8000"]
    );

    assert_eq!(simulated.request(&format!("C=${{A=${{M{{{}}}}}}}", local(EVS))).error(), Some(510));
    let none = simulated.request(&format!("C=${{A=${{M{{O{{RV=ON}},{}}}}}}}", local(EVS))).ok();
    assert_eq!(none.descriptors(0).stream().unwrap().local, Some(Vec::new()));
}

#[test]
fn modify_keeps_the_port_and_what_it_leaves_out() {
    let mut simulated = Simulated::new();
    let call = simulated.call(PCMA, PCMA).ok();
    assert!(!simulated.gateway.contexts()[0].transcodes);
    let changed = modify(
        &mut simulated,
        &call,
        &format!("M{{{},{}}}", local(AMR_WB), remote(Simulated::PEER, AMR_WB)),
    )
    .ok();
    assert_eq!(changed.address(0), call.address(0));
    let context = &simulated.gateway.contexts()[0];
    let termination = &context.terminations[0];
    assert_eq!(
        (termination.mode, termination.remote, context.transcodes),
        (Mode::SendReceive, Some(Simulated::PEER), true)
    );
    assert_eq!(
        (termination.remote_formats[0].name.as_str(), &termination.hears[..]),
        ("AMR-WB", &[call.termination(1)][..])
    );
}

#[test]
fn a_pair_is_judged_at_the_end_of_its_action() {
    let mut simulated = Simulated::new();
    let refused = simulated.call(EVS, PCMA);
    assert_eq!(
        refused.0[0].first_error().unwrap().to_string(),
        "error 515 (cannot convert EVS/16000 to PCMA/8000)"
    );
    assert_eq!(simulated.gateway.media_mut().open_streams(), 1, "the first Add stands");

    let call = simulated.call(PCMA, PCMU).ok();
    let change = format!("M{{{},{}}}", local(EVS), remote(Simulated::PEER, EVS));
    assert_eq!(modify(&mut simulated, &call, &change).error(), Some(515));
    assert_eq!(simulated.gateway.contexts()[1].terminations[0].remote_formats[0].name, "PCMA");
    simulated
        .request(&format!(
            "C={}{{MF={}{{{change}}},MF={}{{{change}}}}}",
            call.context(),
            call.termination(0),
            call.termination(1)
        ))
        .ok();
    assert_eq!(modify(&mut simulated, &call, "SG{cg/rt}").error(), Some(513));

    let unanswered = format!("C=${{{},A=${{M{{{}}}}}}}", add(Simulated::PEER, EVS), local(PCMA));
    simulated.request(&unanswered).ok();
}

#[test]
fn a_refused_command_gets_its_code_and_changes_nothing() {
    let mut simulated = Simulated::new();
    let (call, other) = (simulated.call(PCMA, PCMA).ok(), simulated.call(PCMA, PCMA).ok());
    simulated.gateway.media_mut().set_announcement(9, None);
    let before = simulated.gateway.contexts();
    for (actions, code) in [
        ("C=4000000000{MF=@T}", 411),
        ("C=@C{MF=Ephemeral_0}", 430),
        ("C=@C{MF=@O}", 435),
        ("C=@C{A=@T}", 433),
        ("C=@C{A=TDM_1/1}", 430),
        ("C=@C{S=$}", 410),
        ("C=@C{AV=ROOT{AT{}}}", 410),
        ("C=-{S=ROOT}", 410),
        ("C=-{A=$}", 421),
        ("C=*{A=$}", 421),
        ("C=@C{TP{@T,@O,IS}}", 435),
        ("C=@C{MF=@T{M{O{MO=IN,tdmc/ec=on}}}}", 440),
        ("C=@C{MF=@T{M{O{MO=IN,ds/dscp=B8}}}}", 449),
        ("C=@C{MF=@T{M{ST=2{O{MO=IN}}}}}", 501),
        ("C=@C{MF=@T{M{O{MO=IN}},E=1{al/on}}}", 440),
        ("C=@C{MF=@T{E=1{rtp/pltrans}}}", 512),
        ("C=@C{MF=@T{E=1{hangterm/thb{timerx=soon}}}}", 449),
        ("C=@C{MF=@T{M{O{MO=IN}},SG{cg/xx}}}", 452),
        ("C=@C{MF=@T{SG{an/apf}}}", 457),
        ("C=@C{MF=@T{SG{an/apf{an=9}}}}", 514),
        ("C=@C{MF=@T{DM=plan{(1|2)}}}", 444),
        ("C=@C{MF=@T{M{R{v=0\nc=IN IP4 192.0.2.9\n}}}}", 474),
        ("C=@C{MF=@T{M{R{v=0\nm=audio 70000 RTP/AVP 8\n}}}}", 474),
        ("C=@C{MF=@T{M{R{v=0\nm=audio 4000 RTP/AVP 96\n}}}}", 510),
        ("C=@C{MF=@T{M{R{v=0\nc=IN IP4 224.0.0.1\nm=audio 4000 RTP/AVP 8\n}}}}", 449),
        ("C=@C{MF=@T{M{R{v=0\nc=IN IP6 2001:db8::9\nm=audio 4000 RTP/AVP 8\n}}}}", 449),
        ("C=${A=${M{L{v=0\nc=IN IP6 $\nm=audio $ RTP/AVP 8\n}}}}", 449),
        ("C=${A=${M{L{v=0\nc=IN IP4 $\nm=audio 5000 RTP/AVP 8\n}}}}", 449),
        ("C=@C{MF=@T{M{R{v=0\nc=IN IP4 192.0.2.1\nm=image 2944 udptl t38\n}}}}", 449),
        ("C=@C{MF=@T{M{R{v=0\nc=IN IP4 192.0.2.4\nm=audio 2943 RTP/AVP 8\n}}}}", 449),
        ("C=-{MF=ROOT{M{TS{root/maxNumberOfContexts=1}}}}", 534),
        ("C=@C{MF=@T{M{O{MO=sideways}}}}", 442),
    ] {
        let actions = actions
            .replace("@C", &call.context().to_string())
            .replace("@T", call.termination(0).as_str());
        assert_eq!(
            simulated.request(&actions.replace("@O", other.termination(0).as_str())).error(),
            Some(code),
            "{actions}"
        );
        assert_eq!(
            (simulated.gateway.contexts(), simulated.gateway.media_mut().open_streams()),
            (before.clone(), 4),
            "{actions}"
        );
    }
}

#[test]
fn a_transaction_stops_at_a_failure_unless_it_is_optional() {
    let mut simulated = Simulated::new();
    simulated.gateway.media_mut().fail_adds(2);
    assert_eq!(
        simulated
            .request("C=${A=$,A=$},C=${A=$}")
            .0
            .iter()
            .map(|action| action.commands.len())
            .sum::<usize>(),
        1
    );
    assert_eq!(simulated.request("C=${O-A=$,A=$}").error(), Some(510));
    assert_eq!(simulated.gateway.contexts()[0].terminations.len(), 1);
}

#[test]
fn a_repeated_request_is_carried_out_once() {
    let mut simulated = Simulated::new();
    let replies = [(); 2].map(|()| {
        simulated.send("T=77{C=${A=$}}");
        simulated.gateway.poll_transmit().unwrap()
    });
    assert_eq!((&replies[0], simulated.gateway.contexts().len()), (&replies[1], 1));
}

#[test]
fn topology_may_name_the_termination_being_added() {
    let mut simulated = Simulated::new();
    let call = simulated.call(PCMA, PCMA).ok();
    let (context, first, second) = (call.context(), call.termination(0), call.termination(1));
    let third = simulated
        .request(&format!(
            "C={context}{{TP{{{first},$,OW,{second},$,IS}},{}}}",
            add(Simulated::PEER, PCMA)
        ))
        .ok();
    let hears: Vec<_> = simulated
        .gateway
        .contexts()
        .remove(0)
        .terminations
        .into_iter()
        .map(|termination| termination.hears)
        .collect();
    assert_eq!(hears, [[second.clone()], [first.clone()], [first.clone()]]);
    let audited = simulated.request(&format!("C={context}{{CA{{TP}}}}")).ok();
    assert_eq!(
        audited.0[0].properties.topology[1],
        h248::Topology::new(first, third.termination(0), h248::TopologyDirection::Oneway)
    );
}

#[test]
fn a_context_ends_with_its_last_termination() {
    let mut simulated = Simulated::new();
    let call = simulated.call(PCMA, PCMA).ok();
    let moved = simulated.request(&format!("C=${{MV={}}}", call.termination(0))).ok();
    simulated.wait(61_000);
    let subtracted =
        simulated.request(&format!("C={}{{S={}}}", call.context(), call.termination(1))).ok();
    assert_eq!(
        subtracted.descriptors(0).statistics().unwrap().value("nt/dur").unwrap().as_u64(),
        Some(61)
    );
    assert_eq!(
        simulated.gateway.contexts().iter().map(|context| context.id).collect::<Vec<_>>(),
        [moved.context()]
    );
    simulated.request("C=*{W-S=*{AT{}}}").ok();
    assert_eq!(
        (simulated.gateway.contexts().len(), simulated.gateway.media_mut().open_streams()),
        (0, 0)
    );
    assert_eq!(simulated.request("C=*{AV=*{AT{}}}").error(), Some(431));
}

#[test]
fn signals_report_how_they_ended() {
    let mut simulated = Simulated::new();
    let call = simulated.call(PCMA, PCMA).ok();
    modify(
        &mut simulated,
        &call,
        "E=1{g/sc,dd/std},SG{SL=4{dg/d1,an/apf{an=1,NC={TO}},cg/ct{NC={IBS}}}}",
    )
    .ok();
    simulated.wait(3159);
    assert_eq!(simulated.gateway.contexts()[0].terminations[0].signals, ["an/apf", "cg/ct"]);
    simulated.wait(1);
    assert_eq!(simulated.accept_all(), ["g/sc SigID=an/apf Meth=TO SLID=4"]);
    modify(&mut simulated, &call, "SG{cg/rt{NC={IBE}}}").ok();
    modify(&mut simulated, &call, "SG{cg/rt{KA}}").ok();
    simulated.gateway.detect_digit(
        &call.termination(0),
        Digit::from_char('*').unwrap(),
        simulated.now,
    );
    assert_eq!(
        simulated.accept_all(),
        ["g/sc SigID=cg/ct Meth=SD SLID=4", "dd/std tid=ds", "g/sc SigID=cg/rt Meth=EV"]
    );
    assert!(simulated.gateway.contexts()[0].terminations[0].signals.is_empty());
}

#[test]
fn only_requested_events_are_reported_and_one_at_a_time() {
    let mut simulated = Simulated::new();
    let call = simulated.call(PCMA, PCMA).ok();
    modify(&mut simulated, &call, "E=5{g/cause,dd/etd{tl=[d1,d3]}}").ok();
    for key in ['1', '2', '3'] {
        simulated.gateway.detect_digit(
            &call.termination(0),
            Digit::from_char(key).unwrap(),
            simulated.now,
        );
    }
    simulated.gateway.fail_bearer(&call.termination(1), simulated.now);
    simulated.gateway.fail_bearer(&call.termination(0), simulated.now);
    assert_eq!(simulated.requests().len(), 1);
    simulated.wait(1000);
    assert_eq!(
        simulated.accept_all(),
        ["dd/etd tid=d1 dur=100", "dd/etd tid=d3 dur=100", "g/cause Generalcause=FT"]
    );
}

#[test]
fn a_termination_that_hears_nothing_sends_heartbeats() {
    let mut simulated = Simulated::new();
    let call = simulated.call(PCMA, PCMA).ok();
    modify(&mut simulated, &call, "E=1{hangterm/thb{timerx=60}}").ok();
    simulated.wait(59_000);
    modify(&mut simulated, &call, "M{O{MO=SR}}").ok();
    for _ in 0..2 {
        simulated.wait(59_999);
        assert!(simulated.requests().is_empty());
        simulated.wait(1);
        assert_eq!(simulated.accept_all(), ["hangterm/thb"]);
    }
}

#[test]
fn congestion_is_reported_as_the_ports_run_out() {
    let mut simulated = Simulated::with("ports = [1000, 1039]", "");
    simulated.request("C=-{MF=ROOT{E=1{chp/mgcon}}}").ok();
    for _ in 0..10 {
        assert!(simulated.accept_all().is_empty());
        simulated.call(PCMA, PCMA).ok();
    }
    assert_eq!(
        (simulated.accept_all(), simulated.call(PCMA, PCMA).error()),
        (vec!["chp/mgcon reduction=100".to_owned()], Some(510))
    );
    simulated.request("C=*{S=*}").ok();
    simulated.wait(1000);
    assert_eq!(simulated.accept_all(), ["chp/mgcon reduction=0"]);
    simulated.gateway.set_congestion(40, simulated.now);
    simulated.wait(1000);
    assert_eq!(simulated.accept_all(), ["chp/mgcon reduction=40"]);
}

#[test]
fn a_termination_out_of_service_carries_nothing_until_it_is_restarted() {
    let mut simulated = Simulated::new();
    let call = simulated.call(PCMA, PCMA).ok();
    let mut mode_after = |services: &str, milliseconds| {
        simulated
            .request(&format!(
                "C={}{{SC={}{{SV{{{services},RE=905}}}}}}",
                call.context(),
                call.termination(0)
            ))
            .ok();
        simulated.wait(milliseconds);
        simulated.gateway.contexts()[0].terminations[0].mode
    };
    let modes = [
        mode_after("MT=FO", 0),
        mode_after("MT=RS", 0),
        mode_after("MT=GR,DL=2", 1999),
        mode_after("MT=GR,DL=2", 2000),
    ];
    assert_eq!(modes, [Mode::Inactive, Mode::SendReceive, Mode::SendReceive, Mode::Inactive]);
}

#[test]
fn audits_describe_root_and_terminations() {
    let mut simulated = Simulated::new();
    simulated.request("C=-{MF=ROOT{M{TS{root/normalMGExecutionTime=200}}}}").ok();
    let root =
        simulated.request("C=-{AV=ROOT{AT{}},AV=ROOT{AT{M,PG,E}},AC=ROOT{AT{M,E,SG,SA}}}").ok();
    assert!(root.descriptors(0).is_empty());
    assert!(root.descriptors(1).packages().unwrap().contains(&h248::Package::new("hangterm", 1)));
    let properties =
        &root.descriptors(1).media().unwrap().termination_state.as_ref().unwrap().properties;
    let values = ["root/maxNumberOfContexts", "root/normalMGExecutionTime"]
        .map(|name| properties.value(name).unwrap().as_u64());
    assert_eq!(values, [Some(8192), Some(200)]);
    assert!(root.local(2).as_str().contains("a=rtpmap:97 AMR-WB/16000"));

    let call = simulated.call(PCMA, PCMA).ok();
    modify(&mut simulated, &call, "E=3{g/cause},SG{cg/bt}").ok();
    let audited =
        simulated.request(&format!("C=*{{AV={}{{AT{{M,E,SG}}}}}}", call.termination(0))).ok();
    assert_eq!((audited.context(), audited.address(0)), (call.context(), call.address(0)));
    assert_eq!(audited.descriptors(0).events().unwrap().request_id, Some(3));
    assert_eq!(audited.descriptors(0).signals().unwrap()[0].signals()[0].name, "cg/bt");
}

fn with_many_contexts(version: u8) -> (Simulated, Vec<ContextId>) {
    let mut simulated = Simulated::with("", &format!("version = {version}"));
    simulated.version = version;
    let contexts = (0..3000).map(|_| simulated.request("C=${A=$,A=$}").ok().context()).collect();
    (simulated, contexts)
}

fn listed(reply: &Reply) -> Vec<ContextId> {
    let mut contexts: Vec<_> = reply.0.iter().map(|action| action.context).collect();
    contexts.dedup();
    contexts
}

#[test]
fn thousands_of_contexts_are_listed_in_segments() {
    let (mut simulated, contexts) = with_many_contexts(3);
    let reply = simulated.request("C=*{AV=*{AT{}}}").ok();
    let terminations: Vec<&TerminationId> = reply
        .0
        .iter()
        .flat_map(|action| &action.commands)
        .flat_map(|reply| &reply.terminations)
        .collect();
    assert_eq!((listed(&reply), terminations.len()), (contexts.clone(), 6000));
    let lists = simulated.request("C=*{CT{CLT={*}}}").ok();
    assert_eq!(
        lists.0.into_iter().flat_map(|action| action.properties.context_list).collect::<Vec<_>>(),
        contexts
    );
}

#[test]
fn without_segments_the_context_audit_still_lists_them() {
    let (mut simulated, contexts) = with_many_contexts(2);
    assert_eq!(simulated.request("C=*{AV=*{AT{}}}").error(), Some(533));
    assert_eq!(listed(&simulated.request("C=*{CA{PR}}").ok()), contexts);
}

#[test]
fn a_wildcard_is_tried_on_each_match_whatever_becomes_of_the_others() {
    let mut simulated = Simulated::new();
    simulated.request("C=${A=$},C=${A=$}");
    let replies = simulated.request("C=*{MF=*{SG{none/such}}}").0;
    assert_eq!(replies.iter().filter(|reply| reply.first_error().is_some()).count(), 2);
}
