//! Answered calls outlive the node's process.

use crate::support::*;

const DOWNTIME: std::time::Duration = seconds(5);

fn restart(t: &Transit) {
    t.net.wait(seconds(1));
    t.msc.kill();
    t.net.wait(DOWNTIME);
    t.msc.restart();
    t.net.settle();
}

fn sdp_version(sdp: &Sdp) -> u64 {
    sdp.session_line("o=").unwrap().split(' ').nth(2).unwrap().parse().unwrap()
}

#[test]
fn a_call_survives_a_restart_unnoticed_and_gets_one_record_with_its_true_duration() {
    for settings in
        ["", "trunks.west = { profile = 'sip', transport = 'udp' }\ntrunks.east.transport = 'tcp'"]
    {
        for caller_clears in [true, false] {
            Transit::in_both_modes(settings, |t| {
                let (caller, callee) = t.offer(speech());
                let answered = connect(&caller, &callee, full_answer(&callee)).at;
                let (path, mut before) = (speech_path(&caller, &callee), t.msc.call());
                let contexts = t.gateways.first().map(Mgw::contexts);
                restart(t);
                restart(t);
                assert_eq!(speech_path(&caller, &callee), path);
                assert_eq!(t.gateways.first().map(Mgw::contexts), contexts);
                let mut after = t.msc.call();
                for call in [&mut before, &mut after] {
                    for reason in ["/age_s", "/media/codec_reason", "/media/gateway_reason"] {
                        call.pointer_mut(reason).unwrap().take();
                    }
                }
                assert_eq!(after, before);
                caller.expect_nothing();
                callee.expect_nothing();

                let duration = t.net.now() - answered;
                if caller_clears {
                    caller.hang_up(&callee)
                } else {
                    callee.hang_up(&caller)
                }
                t.net.settle();
                let [record] = &t.msc.records("final")[..] else { panic!("not one record") };
                // The 200 and the BYE each take a millisecond.
                assert_eq!(record["duration_ms"], duration.as_millis() as u64 + 2);
                assert_eq!(record["released_by"], if caller_clears { "caller" } else { "callee" });
                for field in [
                    "calling",
                    "called",
                    "from_trunk",
                    "to_trunk",
                    "started",
                    "answered",
                    "gateway",
                ] {
                    assert_eq!(record[field], before[field], "{field}");
                }
                assert_eq!(record["codec_in"], path.codecs[0]);
            });
        }
    }
}

#[test]
fn either_side_holds_resumes_and_refreshes_after_a_restart() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.answered();
        for (one, other) in [(&caller, &callee), (&callee, &caller)] {
            restart(t);
            one.send("UPDATE", ());
            one.expect("200 UPDATE");
            for direction in ["sendonly", "sendrecv"] {
                assert_eq!(
                    reinvite(one, other, directed(one, direction)).sdp().direction(),
                    direction
                );
            }
            speech_path(&caller, &callee);
        }
        caller.hang_up(&callee);
    });
}

#[test]
fn a_held_call_stays_held_and_can_be_resumed() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.answered();
        reinvite(&callee, &caller, directed(&callee, "inactive"));
        let contexts = t.gateways.first().map(Mgw::contexts);
        restart(t);
        assert_eq!(t.gateways.first().map(Mgw::contexts), contexts);
        assert_eq!(
            reinvite(&callee, &caller, directed(&callee, "sendrecv")).sdp().direction(),
            "sendrecv"
        );
        speech_path(&caller, &callee);
        caller.hang_up(&callee);
    });
}

#[test]
fn a_transcoded_call_keeps_its_codecs_and_can_change_them() {
    let t = Transit::anchored("");
    let (caller, callee) = t.offer(Sdp::of([AMR, EVENTS]).oobtc());
    connect(&caller, &callee, answer(&callee.offer(), ["PCMA"]));
    restart(&t);
    assert_eq!(speech_path(&caller, &callee).codecs, ["AMR", "PCMA"]);
    callee.habits(automatic(&["PCMA"], true));
    caller.send("INVITE", Sdp::of([PCMU, EVENTS]).oobtc());
    caller.expect("200 INVITE");
    restart(&t);
    assert_eq!(speech_path(&caller, &callee).codecs, ["PCMU", "PCMA"]);
    caller.bye();
    caller.expect("200 BYE");
    t.net.finish();
    let record = t.msc.record();
    assert_eq!(
        json!([record["codec_in"], record["codec_out"], record["transcoded"]]),
        json!(["PCMU", "PCMA", true])
    );
    assert!(record["packets_sent_in"].is_u64(), "the gateway's statistics are missing: {record}");
}

#[test]
fn a_fax_goes_on_and_returns_to_speech() {
    let t38 = |address| {
        let lines =
            "s=-\r\nc=IN IP4 ADDRESS\r\nt=0 0\r\nm=image 6000 udptl t38\r\na=T38FaxVersion:0\r\n";
        let text =
            format!("v=0\r\no=- 7 50 IN IP4 peer.example\r\n{}", lines.replace("ADDRESS", address));
        Body("application/sdp", text.leak())
    };
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.offer(Sdp::of([PCMA]).oobtc());
        connect(&caller, &callee, answer(&callee.offer(), ["PCMA"]));
        callee.send("INVITE", t38("198.51.100.2"));
        caller.reply(&expect_offer(&caller), 200, t38("198.51.100.1"));
        assert_has(&callee.expect("200 INVITE").to_string(), "udptl t38");
        let contexts = t.gateways.first().map(Mgw::contexts);
        restart(t);
        caller.send("UPDATE", ());
        caller.expect("200 UPDATE");
        assert_eq!(t.gateways.first().map(Mgw::contexts), contexts);
        reinvite(&callee, &caller, Sdp::of([PCMA]));
        assert_eq!(speech_path(&caller, &callee).codecs[0], "PCMA");
        caller.hang_up(&callee);
    });
}

#[test]
fn a_looped_back_call_survives() {
    let t = Transit::anchored("routes = [{ loopback = true }]");
    let caller = t.west.invite(NUMBER, speech());
    assert!(caller.unread().last().unwrap().is("200 INVITE"));
    let contexts = t.mgw().contexts();
    restart(&t);
    caller.send("UPDATE", ());
    caller.expect("200 UPDATE");
    assert_eq!(t.mgw().contexts(), contexts);
    caller.bye();
    caller.expect("200 BYE");
    t.net.finish();
}

#[test]
fn cseqs_sdp_versions_and_transaction_ids_jump_past_what_a_checkpoint_can_have_missed() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.answered();
        let transaction = || {
            let orders = t.gateways.first()?.orders();
            orders.last().unwrap().split_once("T=")?.1.split('{').next()?.parse::<u32>().ok()
        };
        t.net.wait(seconds(1));
        t.msc.with_store(|store| store.is_stalled = true);
        let mut last = (0, 0, None);
        // No life of the node stores anything.
        for _ in 0..3 {
            for direction in ["sendonly", "inactive"] {
                caller.send("INVITE", directed(&caller, direction));
                let request = expect_offer(&callee);
                callee.reply(&request, 200, request.sdp().answer(["AMR-WB"]));
                caller.expect("200 INVITE");
                let now = (request.cseq(), sdp_version(&request.sdp()), transaction());
                assert!(now.0 > last.0 && now.1 > last.1, "{now:?} after {last:?}");
                assert!(now.2 > last.2 || !t.is_anchored(), "{now:?} after {last:?}");
                last = now;
            }
            restart(t);
        }
        t.msc.with_store(|store| store.is_stalled = false);
        caller.hang_up(&callee);
    });
}

#[test]
fn the_suspension_timer_runs_on() {
    Transit::in_both_modes("timers.suspend = '30s'", |t| {
        for resumes in [true, false] {
            let (caller, callee) = t.answered();
            let info = |message| {
                callee.send("INFO", Isup::hex(message));
                caller.accept("INFO");
                callee.expect("200 INFO").at
            };
            let suspended = info("0d 01 00");
            restart(t);
            if resumes {
                info("0e 01 00");
                restart(t);
                t.net.wait(seconds(60));
                caller.hang_up(&callee);
            } else {
                let bye = caller.expect_after(suspended + seconds(30) - t.net.now(), "BYE");
                assert_eq!((caller.confirm(&bye), callee.expect_bye()), (102, 102));
            }
        }
    });
}

#[test]
fn session_timers_and_partial_records_run_on() {
    Transit::in_both_modes(
        "trunks.east.session_expires = '2m'\ntimers.partial_record = '70s'",
        |t| {
            let (caller, callee) =
                t.offer((speech(), "Supported: 100rel, timer\nSession-Expires: 120;refresher=uac"));
            let answered = connect(&caller, &callee, full_answer(&callee)).at;
            let until = |time| answered + seconds(time) - t.net.now();
            restart(t);
            callee.reply(&callee.expect_after(until(60), "UPDATE"), 200, ());
            restart(t);
            assert_eq!(caller.confirm(&caller.expect_after(until(120 - 32), "BYE")), 102);
            assert_eq!(callee.expect_bye(), 102);
            let partial: Vec<_> = t
                .msc
                .records("partial")
                .iter()
                .map(|record| record["duration_ms"].clone())
                .collect();
            assert_eq!(partial, [70_000]);
        },
    );
}

#[test]
fn a_session_that_expired_meanwhile_is_charged_until_the_node_died() {
    Transit::in_both_modes("trunks.east.session_expires = '2m'", |t| {
        let (caller, callee) = t.answered();
        t.net.wait(seconds(10));
        t.msc.kill();
        t.net.wait(seconds(3600));
        t.msc.restart();
        assert_eq!((caller.expect_bye(), callee.expect_bye()), (102, 102));
        t.net.wait(seconds(10));
        assert_eq!(t.msc.record()["duration_ms"].as_u64().unwrap() / 1000, 10);
    });
}

#[test]
fn a_party_that_left_while_the_node_was_down_is_charged_until_the_node_died() {
    for (was_heard, charged) in [(false, 10), (true, 75)] {
        let t = Transit::new("trunks.east.session_expires = '2m'");
        let (caller, callee) = t.answered();
        t.net.wait(seconds(9));
        restart(&t);
        if was_heard {
            callee.send("UPDATE", ());
            callee.expect("200 UPDATE");
        }
        // The refresh is the first that the node learns of it.
        callee.reply(&callee.expect_within(seconds(61), "UPDATE"), 481, ());
        assert_eq!((caller.expect_bye(), callee.expect_bye()), (41, 41));
        t.net.finish();
        assert_eq!(t.msc.record()["duration_ms"].as_u64().unwrap() / 1000, charged);
    }
}

#[test]
fn a_call_that_was_being_set_up_is_lost_and_its_terminations_are_freed() {
    Transit::in_both_modes("", |t| {
        let (answered_caller, answered_callee) = t.answered();
        let (caller, callee) = t.ringing();
        restart(t);
        assert!(t.gateways.iter().all(|gateway| gateway.contexts().len() == 1));
        for (party, method) in [(&caller, "CANCEL"), (&caller, "BYE"), (&callee, "UPDATE")] {
            party.send(method, ());
            party.expect(&format!("481 {method}"));
        }
        speech_path(&answered_caller, &answered_callee);
        answered_caller.hang_up(&answered_callee);
    });
}

#[test]
fn restored_calls_count_against_the_limits_and_new_ones_get_new_numbers() {
    for limit in ["node.max_calls = 1", "trunks.west.max_calls = 1", "trunks.east.max_calls = 1"] {
        let t = Transit::new(limit);
        let (caller, callee) = t.offer(speech());
        refuse_as_busy(&caller, &callee);
        let (caller, callee) = t.answered();
        restart(&t);
        assert_eq!(t.refusal(NUMBER, speech()).0, 503, "{limit}");
        caller.hang_up(&callee);
        restart(&t);
        let (caller, callee) = t.offer(speech());
        t.complete(&caller, &callee);
        t.net.finish();
        assert_eq!(t.msc.records("final").len(), 4);
    }
}

#[test]
fn a_call_whose_gateway_restarted_meanwhile_is_released() {
    let t = Transit::anchored("");
    let (caller, callee) = t.answered();
    t.msc.kill();
    t.mgw().with_core(|gateway, now| gateway.restart(now));
    t.net.wait(DOWNTIME);
    t.msc.restart();
    assert_eq!(caller.confirm(&caller.expect_within(seconds(10), "BYE")), 41);
    assert_eq!(callee.expect_bye(), 41);
    t.net.finish();
}

#[test]
fn a_stop_releases_the_calls_that_are_not_answered_and_keeps_the_others() {
    Transit::in_both_modes("", |t| {
        let (caller, callee) = t.answered();
        let (early_caller, early_callee) = t.ringing();
        t.msc.with_engine(|engine, time| engine.stop(time));
        assert_eq!((failure(&early_caller).1, early_callee.expect_cancel()), (41, 41));
        assert_eq!(t.refusal(NUMBER, speech()).1, 34);
        restart(t);
        speech_path(&caller, &callee);
        caller.hang_up(&callee);
    });
}

#[test]
fn a_call_whose_trunk_or_gateway_has_left_the_settings_gets_its_record() {
    let cases = [
        ("gateways.mgw-a = {}\ntrunks.east = {}", "gateways.mgw-a = {}\ntrunks.west = {}", "mgw-a"),
        ("gateways.mgw-a = {}", "trunks = { west = {}, east = {} }", "mgw-a"),
    ];
    for (before, after, gateway) in cases {
        let t = Transit::new(before);
        let (caller, callee) = t.answered();
        t.net.wait(seconds(10));
        t.msc.kill();
        t.msc.reload(after);
        t.net.wait(DOWNTIME);
        t.msc.restart();
        let record = t.msc.record();
        assert_has(&record["reason"].to_string(), "has left the settings");
        assert_eq!(record["duration_ms"].as_u64().unwrap() / 1000, 10);
        assert_eq!(
            json!([record["cause"], record["to_trunk"], record["gateway"], record["codec_in"]]),
            json!([41, "east", gateway, "AMR-WB"])
        );
        assert_eq!(caller.expect_bye(), 41);
        if after.contains("east") {
            assert_eq!(callee.expect_bye(), 41);
        }
        t.msc.reload(&transit_settings(before));
        t.net.finish();
    }
}
