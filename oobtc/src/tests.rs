use sip_i::sdp::{Media, Sdp};

use super::*;

fn sdp(session: &str, media: &str) -> Sdp {
    let text =
        format!("v=0\no=- 1 1 IN IP4 192.0.2.1\ns=-\nc=IN IP4 192.0.2.1\nt=0 0\n{session}{media}");
    Sdp::parse(text.as_bytes()).unwrap()
}

/// Codecs are written `96 AMR/8000 mode-set=7`, and `oobtc` stands for the indicator.
fn list(codecs: &[&str]) -> CodecList {
    let (mut formats, mut lines) = (String::new(), String::new());
    for codec in codecs {
        match codec.splitn(3, ' ').collect::<Vec<_>>()[..] {
            [number, name, ref parameters @ ..] => {
                formats += &format!(" {number}");
                lines += &format!("a=rtpmap:{number} {name}\n");
                lines.extend(
                    parameters.iter().map(|parameters| format!("a=fmtp:{number} {parameters}\n")),
                );
            }
            _ => lines += "a=3gOoBTC:ignored\n",
        }
    }
    CodecList::read(&sdp("", &format!("m=audio 2 RTP/AVP{formats}\n{lines}")).media[0])
}

fn capabilities(names: &[&str]) -> Vec<Capability> {
    names.iter().map(|name| name.parse().unwrap()).collect()
}

fn gateway(names: &[&str]) -> Abilities {
    Abilities::new(capabilities(names), None)
}

fn shown(list: &CodecList) -> String {
    list.iter()
        .map(|codec| sip_i::Text::to_text(&codec.rtpmap(codec.payload_type)))
        .collect::<Vec<_>>()
        .join(", ")
}

/// The parameters with which a node that has `own` answers one offered codec.
fn answered(own: &str, offered: &str) -> Option<String> {
    let gateway = gateway(&[own]);
    let policy = Policy::new(&gateway, &[], true);
    Some(policy.answer(&policy.usable(&list(&[offered])), None)?.speech[0].parameters.to_string())
}

#[test]
fn the_offer_is_direct_then_g711_then_indirect_then_auxiliary() {
    let gateway = gateway(&["AMR-WB", "AMR", "PCMA"]);
    let source = list(&["101 telephone-event/8000", "100 EVS/16000", "96 AMR/8000"]);
    let mut offer = Policy::new(&gateway, &[], true).offer(&source);
    Numbering::default().assign(&mut offer, None);
    assert_eq!(
        shown(&offer),
        "96 AMR/8000, 8 PCMA/8000, 97 AMR-WB/16000, 101 telephone-event/8000, 98 telephone-event/16000"
    );
    let mut media = Media::new("audio", 2, "RTP/AVP");
    offer.write(&mut media);
    assert_eq!(CodecList::read(&media), offer);
}

#[test]
fn direct_g711_is_offered_once() {
    let gateway = gateway(&["AMR", "PCMA"]);
    let offer = Policy::new(&gateway, &[], true).offer(&list(&["8 PCMA/8000"]));
    assert_eq!(offer.speech.iter().map(Codec::name).collect::<Vec<_>>(), ["PCMA", "AMR"]);
}

#[test]
fn a_gateway_that_cannot_convert_adds_nothing() {
    let gateway = Abilities::new(capabilities(&["EVS", "PCMA"]), Some(&capabilities(&["PCMA"])));
    let offer = Policy::new(&gateway, &[], true).offer(&list(&["96 EVS/16000"]));
    assert_eq!(offer.speech.iter().map(Codec::name).collect::<Vec<_>>(), ["EVS"]);
}

#[test]
fn clearmode_goes_alone_and_is_never_converted() {
    let gateway = gateway(&["PCMA", "CLEARMODE"]);
    let policy = Policy::new(&gateway, &[], true);
    let source = list(&["97 CLEARMODE/8000", "8 PCMA/8000"]);
    let offer = policy.offer(&source);
    assert_eq!((shown(&offer).as_str(), offer.oobtc), ("97 CLEARMODE/8000", false));
    assert_eq!(policy.answer(&list(&["97 CLEARMODE/8000"]), Some(&list(&["8 PCMA/8000"]))), None);
}

#[test]
fn an_answer_with_the_indicator_selects_its_first_codec() {
    let offer = list(&["96 AMR/8000", "8 PCMA/8000", "oobtc"]);
    let outcome = conclude(&offer, &list(&["8 PCMA/8000", "96 AMR/8000", "oobtc"])).unwrap();
    assert_eq!(
        (shown(&outcome.agreed).as_str(), outcome.needs_second_offer),
        ("8 PCMA/8000, 96 AMR/8000", false)
    );
}

#[test]
fn a_plain_answer_with_several_speech_codecs_needs_a_second_offer() {
    let offer = list(&["96 AMR/8000", "8 PCMA/8000", "101 telephone-event/8000", "oobtc"]);
    let outcome = conclude(&offer, &list(&["8 PCMA/8000", "99 AMR/8000"])).unwrap();
    let selected = outcome.agreed.selected().unwrap();
    assert_eq!(
        (selected.payload_type, selected.peer_payload_type, outcome.needs_second_offer),
        (96, 99, true)
    );
    assert!(
        !conclude(&offer, &list(&["8 PCMA/8000", "101 telephone-event/8000"]))
            .unwrap()
            .needs_second_offer
    );
    assert_eq!(conclude(&offer, &list(&["0 PCMU/8000"])), None);
}

#[test]
fn the_answer_follows_the_far_side_to_avoid_a_transcoder() {
    let gateway = gateway(&["AMR-WB", "AMR", "PCMA"]);
    let policy = Policy::new(&gateway, &[], true);
    let offer = list(&[
        "96 AMR-WB/16000",
        "97 AMR/8000",
        "8 PCMA/8000",
        "101 telephone-event/8000",
        "13 CN/8000",
        "oobtc",
    ]);
    let agreed = policy.answer(&offer, Some(&list(&["110 AMR/8000", "8 PCMA/8000"]))).unwrap();
    assert_eq!(shown(&agreed), "97 AMR/8000, 8 PCMA/8000, 101 telephone-event/8000");
    let agreed = policy.answer(&offer, Some(&list(&["8 PCMA/8000", "13 CN/8000"]))).unwrap();
    assert_eq!(shown(&agreed), "8 PCMA/8000, 101 telephone-event/8000, 13 CN/8000");
}

#[test]
fn amr_answers_echo_the_format_and_never_intersect_mode_sets() {
    assert_eq!(
        answered("AMR", "96 AMR/8000 mode-set=0,7; Octet-Align=1; vendor=x").unwrap(),
        "octet-align=1;mode-set=0,7"
    );
    assert_eq!(answered("AMR;mode-set=0,2,7", "96 AMR/8000 mode-set=0,7"), None);
    assert_eq!(answered("AMR;mode-set=7,0", "96 AMR/8000 mode-set=0,7").unwrap(), "mode-set=0,7");
    assert_eq!(answered("AMR;mode-set=7", "96 AMR/8000").unwrap(), "mode-set=7");
    assert_eq!(answered("AMR;mode-set=7", "96 AMR/8000 octet-align=1"), None);
    assert_eq!(answered("AMR", "96 AMR/8000 mode-set=8"), None);
    assert_eq!(answered("AMR-WB", "96 AMR-WB/8000"), None);
}

#[test]
fn amr_mode_change_period_needs_the_offerer_to_be_capable() {
    let own = "AMR;mode-change-period=2;mode-change-neighbor=1";
    assert_eq!(answered(own, "96 AMR/8000"), None);
    assert_eq!(
        answered(own, "96 AMR/8000 mode-change-capability=2;max-red=220").unwrap(),
        "mode-change-period=2;mode-change-neighbor=1"
    );
}

#[test]
fn evs_answers_narrow_ranges_and_never_widen_them() {
    assert_eq!(
        answered("EVS;br=9.6-64;bw=wb", "96 EVS/16000 br=5.9-24.4;bw=nb-swb").unwrap(),
        "br=9.6-24.4;bw=wb"
    );
    assert_eq!(answered("EVS;br=32", "96 EVS/16000 br=5.9-24.4"), None);
    assert_eq!(answered("EVS;br=13.2", "96 EVS/16000 hf-only=1"), None);
    assert_eq!(answered("EVS", "96 EVS/16000 dtx=0;dtx-recv=1"), None);
}

#[test]
fn gsm_codecs_match_only_themselves() {
    let codecs = list(&["3 GSM/8000", "96 gsm-efr/8000", "97 GSM-HR-08/8000"]).speech;
    assert_eq!(
        codecs.iter().map(|codec| codec.encoding).collect::<Vec<_>>(),
        [Encoding::GsmFr, Encoding::GsmEfr, Encoding::GsmHr]
    );
    assert!(codecs.iter().all(|one| codecs.iter().filter(|other| one.matches(other)).count() == 1));
}

#[test]
fn only_a_renegotiation_adds_codecs() {
    let gateway = gateway(&["AMR-WB", "AMR", "PCMA"]);
    let policy = Policy::new(&gateway, &[], true);
    let agreed = list(&["96 AMR/8000", "8 PCMA/8000", "oobtc"]);
    let reoffer = |codecs: &[&str]| {
        let source = list(codecs);
        let change = Change::between(&agreed, &source);
        (
            change,
            policy
                .reoffer(&agreed, &source, change)
                .map(|offer| offer.speech.iter().map(Codec::name).collect::<Vec<_>>().join(" ")),
        )
    };
    assert_eq!(reoffer(&["96 AMR/8000", "8 PCMA/8000"]), (Change::None, None));
    assert_eq!(reoffer(&["96 AMR/8000"]), (Change::Shrink, None));
    assert_eq!(reoffer(&["8 PCMA/8000", "96 AMR/8000"]), (Change::Switch, Some("PCMA AMR".into())));
    assert_eq!(
        reoffer(&["97 AMR-WB/16000", "8 PCMA/8000"]),
        (Change::Renegotiation, Some("AMR-WB PCMA AMR".into()))
    );
}

#[test]
fn a_payload_type_keeps_its_meaning_within_a_session() {
    let mut numbering = Numbering::default();
    numbering.note(&list(&["96 AMR/8000", "97 EVS/16000"]));
    let mut offer = list(&["96 AMR-WB/16000", "97 AMR/8000"]);
    numbering.assign(&mut offer, Some(&list(&["96 AMR/8000"])));
    assert_eq!(shown(&offer), "98 AMR-WB/16000, 96 AMR/8000");
}

#[test]
fn gateway_identifiers_are_trimmed_and_keep_their_order() {
    let mut description =
        sdp("a=Additional_MGW_Ids: b ,c\na=MGW_Identifier:  a\n", "m=audio 2 RTP/AVP 8\n");
    let ids = GatewayIds::read(&description);
    assert_eq!(ids.0, ["a", "b", "c"]);
    ids.write(&mut description);
    assert!(
        description.to_string().contains("a=MGW_Identifier: a\r\na=Additional_MGW_Ids: b, c\r\n")
    );
}
