use std::collections::BTreeSet;
use std::fmt::Write;

use serde_json::Value;

use super::{File, Settings};

const NODE: &str = "[node]\nname = 'gmsc-1'\ncountry_code = '49'\n";
const TRUNK: &str = "[trunks.east]\nprofile = 'nc'\ntransport = 'udp'\nlocal = '127.0.0.1:5060'\npeers = ['127.0.0.3:5060']\n";
const GATEWAY: &str =
    "[gateways.a]\ntransport = 'udp'\nlocal = '127.0.0.1:2944'\npeers = ['127.0.0.4:2944']\n";
const ROUTE: &str = "[[routes]]\nprefix = '+49'\ntrunks = ['east']\n";

fn refusal(text: &str) -> String {
    Settings::parse(text).unwrap_err().to_string()
}

fn with_route_file(content: &[u8]) -> Result<Settings, String> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("routes.csv");
    std::fs::write(&path, content).unwrap();
    Settings::parse(&format!("{NODE}route_files = [{path:?}]\n{TRUNK}"))
        .map_err(|error| error.to_string())
}

#[test]
fn a_refusal_names_the_setting_and_the_cause() {
    for (tail, setting, cause) in [
        ("max_cals = 3", "trunks.east", "max_calls"),
        ("max_call_rate = 0", "trunks.east.max_call_rate", "at least 1"),
        ("session_expires = '10s'", "trunks.east.session_expires", "min_session_expires"),
        ("heartbeat = 'often'", "trunks.east.heartbeat", "duration"),
        ("cause_to_status = { 34 = 200 }", "trunks.east.cause_to_status.34", "300 to 699"),
        (
            "[[routes]]\nprefix = '+49'\ntrunks = ['eats']",
            "routes[0].trunks",
            "did you mean `east`",
        ),
        ("[[routes]]\nprefix = '+49'", "routes[0].trunks", "needs a trunk"),
        (
            "[[routes]]\nprefix = '+49'\ntrunks = ['east']\nmedia = 'anchor'",
            "routes[0].media",
            "needs a gateway",
        ),
        (
            "[[routes]]\nprefix = '0'\nbar = 1\n[[routes]]\nprefix = '+49'\nbar = 2",
            "routes[1].prefix",
            "conflicts with routes[0]",
        ),
        ("[gateways.a]\ntransport = 'udp'", "gateways.a.local", "required"),
        ("[timers]\nt7 = '0s'", "timers.t7", "between"),
        (&format!("{GATEWAY}[announcements]\n200 = 'busy'"), "announcements.200", "Q.850"),
        ("[announcements]\n17 = 'busy'", "announcements", "need a gateway"),
        (&format!("{GATEWAY}timeout = '1m'"), "gateways.a.timeout", "at most 25s"),
        (&format!("{GATEWAY}dscp = 64"), "gateways.a.dscp", "between 0 and 63"),
        ("sctp.rto_max = '2s'", "trunks.east.sctp.rto_max", "no effect"),
        ("sctp.send_queue = 100000", "trunks.east.sctp.send_queue", "no effect"),
        ("[[routes]]\nprefix = '0'\nbar = 1\nstrip = 1", "routes[0].strip", "no effect"),
        (&format!("{ROUTE}bearer = 'text'\nprepend = '1'"), "routes[0].prepend", "no effect"),
    ] {
        let message = refusal(&format!("{NODE}{TRUNK}{tail}"));
        assert!(message.contains(setting) && message.contains(cause), "{tail}: {message}");
    }
}

fn collect_names(value: &Value, names: &mut BTreeSet<String>) {
    match value {
        Value::Object(table) => table.iter().for_each(|(name, value)| {
            names.insert(name.clone());
            collect_names(value, names);
        }),
        Value::Array(items) => items.iter().for_each(|item| collect_names(item, names)),
        _ => {}
    }
}

fn manual(pages: &[&str]) -> String {
    let read = |page| {
        std::fs::read_to_string(format!("{}/../docs/{page}.md", env!("CARGO_MANIFEST_DIR")))
            .unwrap()
    };
    pages.iter().map(read).collect()
}

/// The names in `value` that the text has nowhere between backticks.
fn undocumented(value: &impl serde::Serialize, text: &str) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    collect_names(&serde_json::to_value(value).unwrap(), &mut names);
    let quoted = text.split('`').skip(1).step_by(2);
    let known: BTreeSet<_> =
        quoted.flat_map(|code| code.split(|c: char| !c.is_alphanumeric() && c != '_')).collect();
    names.retain(|name| !known.contains(name.as_str()));
    names
}

#[test]
fn the_manual_has_every_setting() {
    let tables = "rewrite_in = [{ from = '9', to = '+49' }]
digest = { username = 'u', password = 'p' }
frmcs = { domain = 'd', iwf_domain = 'i', mcptt_psi = 'sip:p@d', priorities = [4, 3, 2, 1, 0] }
[hep]
collector = '127.0.0.1:9060'
[hlr.stps.a]
[failover]
pair = 'p'
listen = '127.0.0.1:5405'
peer = '127.0.0.2:5405'
secret = 'sixteen characters'
servers = []
";
    let text = format!("{NODE}{TRUNK}{tables}{GATEWAY}{ROUTE}");
    let file: File = settings_file::parse(&text, "settings").unwrap();
    let missing = undocumented(
        &file,
        &(manual(&["settings", "transports", "hlr", "resilience", "frmcs"]) + "`east` `a`"),
    );
    assert!(missing.is_empty(), "{missing:?}");
}

#[test]
fn the_manual_has_every_field_of_a_record() {
    let missing = undocumented(&crate::Record::default(), &manual(&["records"]));
    assert!(missing.is_empty(), "{missing:?}");
}

#[test]
fn the_examples_load() {
    let conf = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../conf");
    let paths = std::fs::read_dir(conf).unwrap().map(|entry| entry.unwrap().path());
    let examples = paths.filter(|path| {
        path.extension().is_some_and(|end| end == "toml") && !path.ends_with("msc-mgw.toml")
    });
    let loaded: Vec<_> = examples.map(|path| Settings::load(path).unwrap()).collect();
    assert!(!loaded.is_empty());
}

#[test]
fn a_route_file_as_a_spreadsheet_saves_it_gives_the_same_routes() {
    let clean =
        with_route_file(b"prefix,trunks,min_length\n+4930123,east,7\n+4940,east,\n").unwrap();
    let text = "\u{feff}Routes north\r\n\r\n Prefix ;TRUNKS;Min_Length\r\n030 12-3; east ;7,0\r\n;;\r\n0049 40;east;\r\n";
    let saved =
        with_route_file(&text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
            .unwrap();
    for number in ["+49301234567", "+4940555"] {
        let found = |settings: &Settings| {
            let (prefix, _, rows) = settings.routes.matches(number, "").next().unwrap();
            (prefix.to_owned(), settings.routes.route(rows[0]).clone())
        };
        assert_eq!(found(&clean), found(&saved));
    }
}

#[test]
fn an_ambiguous_row_is_named() {
    for (rows, cause) in [
        ("4.9E+11,east,", "spreadsheet"),
        ("4930,east,", "has no `+`"),
        ("+4940,,21", "conflicts with"),
        ("+4950,west,", "no trunk `west`"),
    ] {
        let message =
            with_route_file(format!("prefix,trunks,bar\n+4940,east,\n{rows}\n").as_bytes())
                .unwrap_err();
        assert!(message.contains("line 3") && message.contains(cause), "{message}");
    }
}

#[test]
fn the_longest_prefix_wins_in_a_large_table() {
    let mut text = String::from("prefix,trunks\n+49171,east\n");
    (0..50_000).for_each(|serial| writeln!(text, "+49171{serial:06},east").unwrap());
    let routes = with_route_file(text.as_bytes()).unwrap().routes;
    let prefixes =
        |number| routes.matches(number, "").map(|(prefix, ..)| prefix).collect::<Vec<_>>();
    assert_eq!(prefixes("+491710499991"), ["+49171049999", "+49171"]);
    assert_eq!(prefixes("+491710500001"), ["+49171"]);
}
