//! Results as people read them.

use serde_json::{Value, json};

use super::table::{cell, clock, grid, table};

pub(super) fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The first line of `status` and `top`.
pub(super) fn headline(status: &Value) -> String {
    let [name, state, version] = ["name", "state", "version"].map(|field| cell(&status[field]));
    let (uptime, alarms) = (clock(&status["uptime_s"]), counted(&status["alarms"], "alarm"));
    format!("{name} is {state}, up {uptime}, with {alarms} (msc-server {version})\n")
}

pub(super) fn status(status: &Value) -> String {
    let figures = |group: &str, fields: &[&str]| {
        let figures = fields.iter().map(|field| format!("{field} {}", cell(&status[group][field])));
        figures.collect::<Vec<_>>().join(", ")
    };
    let in_service = |group: &str| {
        let [up, total] = ["in_service", "total"].map(|field| cell(&status[group][field]));
        format!("{up} of {total} in service")
    };
    let mut rows = vec![
        ("Calls now", figures("calls", &["active", "connected"])),
        (
            "Calls so far",
            figures("calls", &["attempts", "answered", "failed", "transcoded", "faults"]),
        ),
        ("Trunks", in_service("trunks")),
        (
            "Gateways",
            format!(
                "{}, {}",
                in_service("gateways"),
                counted(&status["terminations"], "termination")
            ),
        ),
        (
            "Messages",
            figures("messages", &["received", "sent", "malformed", "strangers", "unsent"]),
        ),
        ("Records", figures("records", &["written", "queued", "lost"])),
        ("Checkpoints", cell(&status["checkpoints"])),
    ];
    if status["overload"]["refused"].as_u64() > Some(0) {
        let state = if status["overload"]["on"] == true { "now" } else { "over" };
        rows.push(("Overload", format!("{state}, {}", figures("overload", &["refused"]))));
    }
    if status["failover"].is_object() {
        rows.push(("Failover", failover(&status["failover"])));
    }
    let rows = rows.into_iter().map(|(label, text)| vec![label.to_owned(), text]);
    headline(status) + "\n" + &grid(&Vec::from_iter(rows))
}

fn failover(pair: &Value) -> String {
    let [name, role, generation] = ["pair", "role", "generation"].map(|field| cell(&pair[field]));
    let peer = if pair["peer"].is_null() { "not heard".into() } else { cell(&pair["peer"]) };
    let store = match &pair["store_fault"] {
        Value::Null => "reachable".into(),
        fault => format!("{} behind: {}", counted(&pair["calls_behind"], "call"), cell(fault)),
    };
    format!(
        "{role} in pair {name}, generation {generation}; the other node is {peer}; the store is {store}"
    )
}

pub(super) fn hlr(hlr: &Value) -> String {
    let columns = [
        ("STP", "/name"),
        ("STATE", "/state"),
        ("DESTINATION", "/destination"),
        ("ROUTE", "/destination_state"),
        (">PRIORITY", "/priority"),
        (">SENT", "/sent"),
        (">RECEIVED", "/received"),
        ("LAST ERROR", "/last_error"),
    ];
    let reach = if hlr["reachable"] == true { "can" } else { "cannot" };
    let (open, table) =
        (counted(&hlr["open_dialogues"], "dialogue"), listing(&hlr["stps"], &columns, "No STPs."));
    let totals = [vec!["So far".to_owned()]].into_iter().chain(members(&hlr["counters"], ""));
    format!(
        "The HLR {reach} be reached, with {open} open.\n\n{table}\n{}",
        grid(&Vec::from_iter(totals))
    )
}

pub(super) fn location(answer: &Value) -> String {
    grid(&members(answer, ""))
}

/// A row for each value that is given, at any depth.
fn members(object: &Value, prefix: &str) -> Vec<Vec<String>> {
    let rows = |(name, value): (&String, &Value)| {
        let name = prefix.to_owned() + &msc_trace::printable(&name.replace('_', " "));
        match value {
            Value::Null | Value::Bool(false) => Vec::new(),
            Value::Object(_) => members(value, &(name + " ")),
            _ => vec![vec![format!("  {name}"), cell(value)]],
        }
    };
    object.as_object().into_iter().flatten().flat_map(rows).collect()
}

pub(super) fn trunks(trunks: &Value) -> String {
    let columns = [
        ("NAME", "/name"),
        ("PROFILE", "/profile"),
        ("TRANSPORT", "/transport"),
        ("STATE", "/state"),
        (">CALLS", "/calls"),
        (">LIMIT", "/max_calls"),
        (">IN", "/incoming/attempts"),
        (">ANSWERED", "/incoming/answered"),
        (">OUT", "/outgoing/attempts"),
        (">ANSWERED", "/outgoing/answered"),
        ("PEER", "/peers/*/address"),
        ("PEER STATE", "/peers/*/state"),
    ];
    listing(trunks, &columns, "No trunks.")
}

pub(super) fn associations(associations: &Value) -> String {
    let columns = [
        ("NAME", "/name"),
        ("TRANSPORT", "/transport"),
        ("STATE", "/state"),
        ("LOCAL", "/local"),
        ("REMOTE", "/paths/*/remote"),
        ("PATH", "/paths/*/state"),
        (">RTT", "/paths/*/rtt"),
        (">QUEUED", "/queued"),
        (">RECONNECTS", "/reconnects"),
        ("LAST FAILURE", "/last_failure"),
    ];
    listing(&list(associations).iter().map(association).collect(), &columns, "No associations.")
}

/// Folds the back end into the transport, and gives a link without paths one for its peer.
fn association(status: &Value) -> Value {
    let path = |path: &Value| {
        let role = if path["primary"] == true { ", primary" } else { "" };
        let rtt = path["rtt_us"].as_f64().map(|rtt| format!("{:.1}ms", rtt / 1000.0));
        json!({"remote": path["remote"], "state": cell(&path["state"]) + role, "rtt": rtt})
    };
    let mut paths: Vec<_> = list(&status["paths"]).iter().map(path).collect();
    if paths.is_empty() {
        paths.push(json!({"remote": status[if status["remote"].is_null() { "endpoint" } else { "remote" }]}));
    }
    let mut row = status.as_object().cloned().unwrap_or_default();
    row.insert("paths".into(), paths.into());
    if let Some(backend) = status["backend"].as_str() {
        row.insert(
            "transport".into(),
            format!("{} ({backend})", cell(&status["transport"])).into(),
        );
    }
    row.into()
}

pub(super) fn gateways(gateways: &Value) -> String {
    let columns = [
        ("NAME", "/name"),
        ("STATE", "/state"),
        ("TRANSPORT", "/transport"),
        ("ENCODING", "/encoding"),
        (">VERSION", "/version"),
        ("PROFILE", "/profile"),
        (">CONTEXTS", "/contexts"),
        (">TERMS", "/terminations"),
        (">WEIGHT", "/weight"),
        (">CONGESTION%", "/congestion_percent"),
        (">ORPHANS", "/orphans_cleared"),
        ("CODECS", "/codecs"),
    ];
    listing(gateways, &columns, "No gateways.")
}

pub(super) fn alarms(alarms: &Value) -> String {
    let columns =
        [("SEVERITY", "/severity"), ("SINCE", "/since"), ("SOURCE", "/source"), ("TEXT", "/text")];
    listing(alarms, &columns, "No alarms.")
}

pub(super) fn calls(page: &Value) -> String {
    let columns = [
        (">ID", "/id"),
        ("STATE", "/state"),
        ("CALLING", "/calling"),
        ("CALLED", "/called"),
        ("FROM", "/from_trunk"),
        ("TO", "/to_trunk"),
        ("CODEC", "/codec"),
        ("GATEWAY", "/gateway"),
        (">AGE", "/age_s"),
    ];
    let mut text = listing(&page["calls"], &columns, "No calls.");
    if !page["next"].is_null() {
        text += &format!("There may be more: go on with --after {}\n", cell(&page["next"]));
    }
    text
}

/// Shows every field, so that those of a later server appear too.
pub(super) fn call(call: &Value) -> String {
    let mut rows = vec![vec![format!("Call {}", cell(&call["id"]))]];
    rows.extend(fields(call, &["id", "legs", "media"]));
    for leg in list(&call["legs"]) {
        rows.extend([vec![], vec![format!("Leg: {}", cell(&leg["direction"]))]]);
        rows.extend(fields(leg, &["direction"]));
    }
    if call["media"].is_object() {
        rows.extend([vec![], vec!["Media".to_owned()]]);
        rows.extend(fields(&call["media"], &[]));
    }
    grid(&rows)
}

pub(super) fn route(result: &Value) -> String {
    let steps = list(&result["steps"])
        .iter()
        .zip(1..)
        .map(|(step, number)| format!("{number:2}. {}\n", cell(step)));
    let mut text: String = steps.collect();
    if !list(&result["attempts"]).is_empty() {
        let columns = [
            ("TRUNK", "/trunk"),
            ("CALLED", "/called"),
            ("CALLING", "/calling"),
            ("MEDIA", "/media"),
            ("AVAILABLE", "/available"),
        ];
        text += &format!("\n{}", listing(&result["attempts"], &columns, ""));
    }
    if !result["cause"].is_null() {
        text += &format!("\nThe call would be refused with cause {}.\n", cause(&result["cause"]));
    }
    text
}

fn cause(value: &Value) -> String {
    match value.as_u64().and_then(|value| u8::try_from(value).ok()) {
        Some(number) => format!("{number}: {}", isup::Cause(number).name()),
        None => cell(value),
    }
}

pub(super) fn new_state(subject: &str, result: &Value) -> String {
    match result.get("state") {
        Some(state) => {
            format!("{subject} is {}, with {}.\n", cell(state), counted(&result["calls"], "call"))
        }
        None => "Done.\n".to_owned(),
    }
}

pub(super) fn log_level(result: &Value) -> String {
    format!("The log level is {}.\n", cell(&result["level"]))
}

pub(super) fn reloaded(result: &Value) -> String {
    let counts =
        ["trunk", "gateway", "route"].map(|noun| counted(&result[format!("{noun}s")], noun));
    format!("Reloaded: {}.\n", counts.join(", "))
}

pub(super) fn counted(count: &Value, noun: &str) -> String {
    format!("{} {noun}{}", cell(count), if count == 1 { "" } else { "s" })
}

/// A table of `items`. A column is a heading and a JSON pointer, where `*` gives a line to each member of a list.
pub(super) fn listing(items: &Value, columns: &[(&str, &str)], if_empty: &str) -> String {
    if list(items).is_empty() {
        return format!("{if_empty}\n");
    }
    let mut rows = Vec::new();
    for item in list(items) {
        let cells: Vec<_> = columns.iter().map(|(_, pointer)| lines(item, pointer)).collect();
        for line in 0..cells.iter().map(Vec::len).max().unwrap_or_default() {
            rows.push(
                cells.iter().map(|lines| lines.get(line).cloned().unwrap_or_default()).collect(),
            );
        }
    }
    table(&columns.iter().map(|(heading, _)| *heading).collect::<Vec<_>>(), rows)
}

fn lines(item: &Value, pointer: &str) -> Vec<String> {
    let at = |pointer| item.pointer(pointer).unwrap_or(&Value::Null);
    match pointer.split_once("/*") {
        Some((members, rest)) if !list(at(members)).is_empty() => {
            list(at(members)).iter().flat_map(|member| lines(member, rest)).collect()
        }
        _ if pointer.ends_with("age_s") => vec![clock(at(pointer))],
        _ => vec![cell(at(pointer))],
    }
}

fn fields(object: &Value, except: &[&str]) -> Vec<Vec<String>> {
    let members = object
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(name, _)| !except.contains(&name.as_str()));
    let row = |(name, value): (&String, &Value)| {
        let (name, text) = name
            .strip_suffix("_s")
            .map_or_else(|| (&**name, cell(value)), |name| (name, clock(value)));
        vec![format!("  {}", msc_trace::printable(&name.replace('_', " "))), text]
    };
    members.map(row).collect()
}
