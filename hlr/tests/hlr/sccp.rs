//! Addresses, segments, returned messages and subsystem tests.

use hlr::{Bearer, Request, lab};

use crate::bench::*;
use crate::wire::{self, HLR_ADDRESS, OWN_ADDRESS, data, sccp, segments};

fn answer(id: &[u8]) -> Vec<u8> {
    wire::end(id, &[&wire::result(wire::LAST, &[wire::IMSI, wire::ROAMING_NUMBER])])
}

/// One that does not fit a UDT.
pub(crate) fn long_request() -> Request {
    let mut request = Request::new(MSISDN);
    let low_layer = [&[0x88, 0x90][..], &[0; 180]].concat();
    request.bearer =
        Bearer::Isdn { capability: vec![0x88, 0x90], low_layer, high_layer: Vec::new() };
    request
}

#[test]
fn the_hlr_is_addressed_by_the_msisdn_its_own_title_or_its_subsystem() {
    let cases: [(&str, &[u8], &[u8]); 4] = [
        ("", b"\x12\x06\x00\x12\x04\x94\x71\x11\x32\x54\x76", OWN_ADDRESS),
        ("hlr_global_title = '+491710000002'", HLR_ADDRESS, OWN_ADDRESS),
        (
            "hlr_global_title = '+491'\ntranslation_type = 128",
            b"\x12\x06\x80\x11\x04\x94\x01",
            OWN_ADDRESS,
        ),
        (
            "route_on = 'ssn'\nhlr_point_code = 300\nssn = 9",
            b"\x43\x2C\x01\x06",
            b"\x43\x64\x00\x09",
        ),
    ];
    for (changes, called, calling) in cases {
        let mut bench = Bench::new(changes, [roamer()]);
        assert_eq!(bench.ask(Request::new(MSISDN)).routing, roaming());
        let udt = bench.take_sccp();
        let tcap = &udt[8 + called.len() + calling.len()..];
        assert_eq!(udt, sccp(&[0x09, 0x81], [called, calling, tcap], None));
    }
}

#[test]
fn the_network_indicator_and_the_hlr_s_subsystem_are_settings() {
    for (changes, indicator, subsystem) in
        [("", 2, 6), ("network_indicator = 'international'\nhlr_ssn = 146", 0, 146)]
    {
        let mut bench = Bench::scripted(changes);
        bench.start(Request::new(MSISDN));
        let (_, data) = bench.take_sent().remove(0);
        assert_eq!((data[21], data[31]), (indicator, subsystem));
    }
}

#[test]
fn a_long_query_goes_in_segments_that_fit_a_narrowband_link() {
    let mut bench = Bench::new("", [roamer()]);
    assert_eq!(bench.ask(long_request()).routing, roaming());
    assert_eq!(bench.heard, [lab::Event::Queried { request: long_request(), version: 3 }]);
    let sent = bench.take_sent();
    let classes: Vec<_> = sent.iter().map(|(_, data)| (data[24], data[25])).collect();
    assert_eq!(classes, [(0x11, 0x81), (0x11, 0x01)]);
    assert!(sent.iter().all(|(_, data)| data.len() - 24 <= 268));
}

#[test]
fn segments_of_two_answers_may_interleave() {
    let mut bench = Bench::scripted("");
    let [one, two] = [1, 2].map(|reference| segments(&answer(&bench.open()), 8, reference));
    for (first, second) in one.iter().zip(&two) {
        bench.receive(A, first);
        bench.receive(A, second);
    }
    assert_eq!([bench.outcome().routing, bench.outcome().routing], [roaming(), roaming()]);
    assert_eq!(bench.client.next_deadline(), None);
}

#[test]
fn an_xudt_need_not_be_segmented() {
    for optional in [&b""[..], b"\x12\x01\x04\x00"] {
        let mut bench = Bench::scripted("");
        let tcap = answer(&bench.open());
        bench.receive(
            A,
            &data(&sccp(&[0x11, 0, 9], [OWN_ADDRESS, HLR_ADDRESS, &tcap], Some(optional))),
        );
        assert_eq!(bench.outcome().routing, roaming());
    }
}

#[test]
fn a_missing_or_slow_segment_discards_the_message() {
    let mut bench = Bench::scripted("");
    let parts = segments(&answer(&bench.open()), 15, 1);
    assert_eq!(parts.len(), 3);
    bench.receive(A, &parts[0]);
    bench.receive(A, &parts[2]);
    assert_eq!(bench.client.counters().discarded, 1);
    bench.receive(A, &parts[0]);
    bench.receive(A, &parts[1]);
    bench.wait(seconds(10));
    assert_eq!(bench.client.counters().discarded, 2);
    bench.receive(A, &parts[2]);
    assert_eq!(bench.client.poll_event(), None);
}

#[test]
fn incomplete_messages_are_limited_and_the_oldest_makes_room() {
    let mut bench = Bench::scripted("");
    for reference in 0..300u16 {
        let [high, low] = reference.to_be_bytes();
        let optional = [0x10, 4, 0xC1, 0xFF, high, low, 0];
        bench.receive(
            A,
            &data(&sccp(&[0x11, 1, 9], [OWN_ADDRESS, HLR_ADDRESS, b"x"], Some(&optional))),
        );
    }
    assert_eq!(bench.client.counters().discarded, 300 - 256);
    for segment in segments(&answer(&bench.open()), 15, 1) {
        bench.receive(A, &segment);
    }
    assert_eq!(bench.outcome().routing, roaming());
}

#[test]
fn a_returned_query_fails_with_the_return_cause() {
    let mut bench = Bench::scripted("");
    bench.start(Request::new(MSISDN));
    let begin = bench.take_tcap();
    let udts = data(&sccp(&[0x0A, 1], [OWN_ADDRESS, HLR_ADDRESS, &begin], None));
    assert_eq!(bench.receive(A, &udts), Some(OWNER));
    assert_eq!(
        bench.failure().to_string(),
        "no_translation: no translation for this specific address"
    );

    bench.start(long_request());
    let mut xudts = bench.take_sent().remove(0).1;
    xudts[12..20].rotate_left(4);
    xudts[24..26].copy_from_slice(&[0x12, 3]);
    bench.receive(A, &xudts);
    assert_eq!(bench.failure().to_string(), "returned: subsystem failure");
    bench.assert_idle();
}

#[test]
fn a_message_for_another_subsystem_is_returned_if_it_asks_to_be() {
    let mut bench = Bench::scripted("");
    let vlr = b"\x42\x07";
    bench.receive(A, &data(&sccp(&[0x09, 0x80], [vlr, HLR_ADDRESS, b"hello"], None)));
    assert_eq!(bench.take_sccp(), sccp(&[0x0A, 4], [HLR_ADDRESS, vlr, b"hello"], None));
    bench.receive(A, &data(&sccp(&[0x09, 0x00], [vlr, HLR_ADDRESS, b"hello"], None)));
    bench.assert_idle();
}

#[test]
fn an_answer_for_another_point_code_is_discarded() {
    let mut bench = Bench::scripted("");
    let tcap = answer(&bench.open());
    bench.receive(
        A,
        &wire::data_to(101, &sccp(&[0x09, 0], [OWN_ADDRESS, HLR_ADDRESS, &tcap], None)),
    );
    assert_eq!((bench.client.poll_event(), bench.client.counters().discarded), (None, 1));
}

pub(crate) fn subsystem_test(ssn: u8) -> Vec<u8> {
    data(&sccp(&[0x09, 0], [b"\x42\x01", b"\x43\xC9\x00\x01", &[3, ssn, 100, 0, 0]], None))
}

#[test]
fn a_subsystem_test_is_answered_for_our_subsystem_only() {
    let mut bench = Bench::scripted("");
    bench.receive(A, &subsystem_test(8));
    let allowed =
        sccp(&[0x09, 0], [b"\x43\xC9\x00\x01", b"\x43\x64\x00\x01", &[1, 8, 100, 0, 0]], None);
    assert_eq!(bench.take_sccp(), allowed);
    bench.receive(A, &subsystem_test(7));
    bench.assert_idle();
}
