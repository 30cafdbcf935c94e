//! Settings, their tables and their faults.

use crate::*;

#[test]
fn faults_name_the_setting_and_the_cause() {
    for (old, new, expected) in [
        ("mcptt_psi =", "#", "mcptt_psi"),
        ("barred", "bared", "did you mean `barred`"),
        ("\"iwf.example\"", "'MCX.example'", "iwf_domain: must differ"),
        ("\"ims.example\"", "'a b'", "ims_domain: must be a domain name"),
        ("sip:mcdata@", "mcdata@", "mcdata_psi: must be a SIP URI"),
        ("40, 20]", "40]", "priorities: needs five"),
        ("= 2,", "= 5,", "other_priorities.61: a GSM-R level"),
        ("mcpttp.15", "mcpttp.16", "other_priorities.mcpttp.16: the key"),
        ("+43900*", "+4*3*", "barred[0]: may hold only one *"),
        (
            "+43664101",
            "+43664100",
            "identities[1].user: +43664100 is sip:alice@mcx.example already",
        ),
        ("r&d", "alice", "identities[1].user: sip:alice@mcx.example has the number +43664100"),
        ("r&d", "r d", "identities[1].user: `sip:r d@mcx.example` is not a URI"),
        ("driver.{train}", "driver", "identities[6].alias: {train} is missing"),
        ("driver.{train}", "{loco}", "identities[6].alias: the number has no {loco}"),
        ("{n}", "{n}{m}", "identities[7].number: only one placeholder may lack a width"),
        ("{n}", "x{n}", "identities[7].number: `+43665x{n}` does not make"),
        (", alias = \"number\"", "", "identities[7].number: needs a user or an alias"),
        ("\"043\"", "'43'", "groups.representations[0].international_code: must be three"),
        ("representations =", "#", "groups.representations: is missing"),
        ("AllTrains", "REC", "groups.call_types[1].name: is in an earlier row"),
        ("00013", "13", "groups.areas[2].area: must be five digits"),
        ("south", "north", "groups.areas[2].name: is area 00012 already"),
        ("south", "a,b", "groups.areas[2].name: must be text without a comma"),
    ] {
        let fault = load(&RAILWAY.replacen(old, new, 1), ".".as_ref()).unwrap_err();
        assert!(fault.contains(expected), "{fault}");
    }
}

#[test]
fn tables_come_from_csv_files() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text| std::fs::write(folder.path().join(name), text).unwrap();
    let text = format!("identity_files = ['ids.csv']\n{RAILWAY}area_files = ['areas.csv']");
    assert!(load(&text, folder.path()).unwrap_err().starts_with("identity_files[0]: "));

    write(
        "ids.csv",
        "Number;User;Alias\n+43 7;sip:bob@mcx.example;\n0433{n};;sip:e.{n}@mcx.example\n",
    );
    write("areas.csv", "area,name\n00077,tunnel\n");
    let iwf = load(&text, folder.path()).unwrap();
    assert_eq!(iwf.explain_identity("sip:bob@mcx.example").unwrap().0, "+437");
    assert_eq!(iwf.explain_identity("sip:e.12@mcx.example").unwrap().0, "043312");
    assert!(iwf.explain(&Call::new("0435000077299")).unwrap()[1].ends_with("=tunnel"));

    write("areas.csv", "area,name\n77,tunnel\n");
    let fault = load(&text, folder.path()).unwrap_err();
    assert!(fault.contains("areas.csv: line 2, column `area`: must be five digits"), "{fault}");
}

#[test]
fn settings_survive_serialising() {
    let settings: Settings = settings_file::parse(RAILWAY, "test").unwrap();
    let again: Settings = serde_json::from_value(serde_json::to_value(&settings).unwrap()).unwrap();
    let call = gsmr_group_call("0435000012299");
    assert_eq!(again.check(".".as_ref()).unwrap().explain(&call), iwf().explain(&call));
}

#[test]
fn the_manuals_examples_are_valid() {
    let manual = include_str!("../../../docs/frmcs.md");
    let example = |table: &str| {
        let blocks = manual.split("```toml\n").skip(1).map(|it| it.split("```").next().unwrap());
        let own = blocks.filter(|block| block.contains(&format!("[{table}")));
        own.collect::<String>().replace(&format!("[{table}]"), "").replace(&format!("{table}."), "")
    };
    let iwf = load(&example("trunks.mcx.frmcs"), ".".as_ref()).unwrap();
    assert!(iwf.explain(&Call::new("0435000012299")).unwrap()[0].starts_with("emergency call"));
}

#[test]
fn the_iwf_s_own_names_and_its_priority_are_settings() {
    let names = "iwf_psi = 'sip:own@x.example'\nanonymous_id = 'sip:nobody@x.example'\nresource_priority = 'mcpttp.4'";
    let call = crate::with(|call: &mut frmcs::Call| call.called = "+43664100".into());
    let written = |iwf: frmcs::Interworking| {
        let (request, _) = iwf.call_to_frmcs(&call).unwrap();
        let parts = request.content.parts.iter().map(|part| String::from_utf8_lossy(&part.content));
        format!("{:?}{}", request.content.headers, String::from_iter(parts))
    };
    let [usual, changed] = ["", names].map(|before| written(crate::iwf_with(before, "")));
    for name in ["sip:own@x.example", "sip:nobody@x.example", "mcpttp.4"] {
        assert!(changed.contains(name) && !usual.contains(name), "{name} in {changed}");
    }
}
