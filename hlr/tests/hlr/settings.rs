//! The table `[hlr]`, and the page that describes it.

use hlr::Settings;
use links::{LinkId, Protocol, Role, Transport};

use crate::bench::{settings, settings_text};

pub(crate) const MANUAL: &str = include_str!("../../../docs/hlr.md");

/// The contents of the page's fenced blocks in this language.
pub(crate) fn examples(language: &str) -> impl Iterator<Item = &'static str> {
    MANUAL.split("```").filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

#[test]
fn each_fault_names_its_setting() {
    for (changes, expected) in [
        ("point_code =", "point_code: is required"),
        ("point_code = 16384", "point_code: `16384` is not an ITU point code"),
        ("point_code = -1", "point_code: `-1` is not an ITU point code"),
        ("point_code = '8-0-0'", "point_code: `8-0-0` is not an ITU point code"),
        ("global_title =", "global_title: is required"),
        ("global_title = '0171'", "global_title: must be an international number"),
        ("hlr_global_title = ''", "hlr_global_title: must be an international number"),
        ("hlr_point_code = 100", "hlr_point_code: is the node's own"),
        ("route_on = 'ssn'", "hlr_point_code: is required with route_on"),
        (
            "route_on = 'ssn'\nhlr_point_code = 300\ntranslation_type = 1",
            "translation_type: has no effect",
        ),
        ("ssn = 1", "ssn: must be 2 to 254"),
        ("map_version = 1", "map_version: must be 2 or 3"),
        ("map_version = 2\noptimal_routeing = true", "optimal_routeing: needs map_version = 3"),
        ("timeout = '0s'", "timeout: must be between"),
        ("timout = '5s'", "timout: unknown setting; did you mean `timeout`?"),
        ("max_dialogues = 0", "max_dialogues: must be 1 to"),
        (
            "causes.absent_subscrber = 20",
            "causes.absent_subscrber: unknown failure; did you mean `absent_subscriber`?",
        ),
        ("causes.timeout = 128", "causes.timeout: must be a Q.850 cause"),
        ("stps.a.peers =", "stps.a.peers: is required"),
        ("stps.a.peers = ['127.0.0.2:1', '127.0.0.2:2']", "stps.a.peers: takes one endpoint"),
        ("stps.b.point_code =", "stps.b.point_code: is required unless"),
        ("stps.b.heartbeat = '1ms'", "stps.b.heartbeat: must be 0s, or"),
        ("stps.b.audit_interval = '0s'", "stps.b.audit_interval: must be between"),
    ] {
        let fault = match settings_file::parse::<Settings>(&settings_text(changes), "test") {
            Ok(settings) => {
                settings.check().map_err(|it| (it.setting, it.cause)).expect_err(changes)
            }
            Err(error) => (error.path().into(), error.cause().into()),
        };
        let fault = format!("{}: {}", fault.0, fault.1);
        assert!(fault.starts_with(expected), "{fault}");
    }
}

#[test]
fn a_point_code_has_several_spellings_and_settings_survive_serialising() {
    let decimal = settings("point_code = 4177");
    for spelling in ["'4177'", "'2-10-1'", "'2.010.1'"] {
        assert_eq!(settings(&format!("point_code = {spelling}")), decimal);
    }
    let shown = serde_json::to_value(&decimal).unwrap();
    assert_eq!(shown["point_code"], "2-10-1");
    assert_eq!(serde_json::from_value::<Settings>(shown).unwrap(), decimal);
}

#[test]
fn the_manuals_examples_pass_the_checks() {
    #[derive(serde::Deserialize)]
    struct File {
        hlr: Settings,
    }
    let examples: Vec<_> = examples("toml").filter(|text| text.starts_with("[hlr]")).collect();
    assert!(!examples.is_empty());
    for example in examples {
        let File { hlr } = settings_file::parse(example, "hlr.md").unwrap();
        hlr.check().unwrap();
        let specs: Vec<_> = (0..).map(LinkId).zip(hlr.links()).collect();
        links::check(&specs).unwrap();
        let first = &specs[0].1;
        assert_eq!(
            (first.protocol, first.transport, first.role),
            (Protocol::M3ua, Transport::Sctp, Role::Client)
        );
    }
}

#[test]
fn the_manual_names_every_setting_and_every_failure() {
    let shown = serde_json::to_value(settings("")).unwrap();
    let keys = [&shown, &shown["stps"]["a"]].map(|table| table.as_object().unwrap().keys());
    let unknown: Settings =
        settings_file::parse(&settings_text("causes.zzzzzz = 1"), "test").unwrap();
    let hint = unknown.check().unwrap_err().cause;
    let failures = hint.split_once("one of: ").unwrap().1.split(", ");
    for name in keys.into_iter().flatten().map(String::as_str).chain(failures) {
        assert!(MANUAL.contains(&format!("`{name}`")), "{name}");
    }
}
