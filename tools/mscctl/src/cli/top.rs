//! `mscctl top`: rates, from the difference between two readings of the node's totals.

use std::time::Instant;

use serde_json::{Value, json};

use super::args::{Options, Top};
use super::interrupt::Interrupt;
use super::table::{cell, grid};
use super::views::{headline, list, listing};
use super::{print, print_json, screen_size};
use crate::{Client, Error};

// ECMA-48 8.3.21, 8.3.41 and 8.3.39. Drawing over the last frame does not flicker, as clearing it first would.
const CURSOR_HOME: &str = "\x1b[H";
const ERASE_REST_OF_LINE: &str = "\x1b[K";
const ERASE_REST_OF_SCREEN: &str = "\x1b[J";

pub(super) fn run(arguments: &Top, options: &Options) -> anyhow::Result<()> {
    let mut client = options.connect()?;
    let mut before = Reading::take(&mut client)?;
    let interrupt = Interrupt::catch()?;
    if !options.json && screen_size().is_some() {
        draw(&view(&before.since(&before)))?;
    }
    for _ in 0..arguments.count.unwrap_or(u64::MAX) {
        interrupt.sleep(arguments.interval);
        if interrupt.has_come() {
            break;
        }
        let now = Reading::take(&mut client)?;
        let frame = now.since(&before);
        if options.json {
            print_json(&frame.to_string())?;
        } else {
            draw(&view(&frame))?;
        }
        before = now;
    }
    Ok(())
}

struct Reading {
    time: Instant,
    status: Value,
    trunks: Value,
    gateways: Value,
}

impl Reading {
    fn take(client: &mut Client) -> Result<Self, Error> {
        let mut ask = |method| client.call(method, Value::Null);
        Ok(Self {
            status: ask("status")?,
            time: Instant::now(),
            trunks: ask("trunks")?,
            gateways: ask("gateways")?,
        })
    }

    /// What `--json` prints. A rate is `null` where a total is new or has started again.
    fn since(&self, before: &Self) -> Value {
        let seconds = (self.time - before.time).as_secs_f64();
        let rate = |now: &Value, before: &Value, pointer: &str| {
            let growth =
                now.pointer(pointer)?.as_u64()?.checked_sub(before.pointer(pointer)?.as_u64()?)?;
            (seconds > 0.0).then(|| (growth as f64 / seconds * 10.0).round() / 10.0)
        };
        let node = |pointer| rate(&self.status, &before.status, pointer);
        let trunk = |now: &Value| {
            let earlier =
                list(&before.trunks).iter().find(|earlier| earlier["name"] == now["name"]);
            let trunk = |pointer| rate(now, earlier?, pointer);
            json!({
                "name": now["name"], "state": now["state"], "calls": now["calls"], "max_calls": now["max_calls"],
                "per_second": {
                    "incoming": {"attempts": trunk("/incoming/attempts"), "answered": trunk("/incoming/answered")},
                    "outgoing": {"attempts": trunk("/outgoing/attempts"), "answered": trunk("/outgoing/answered")},
                },
            })
        };
        json!({
            "interval_s": seconds,
            "status": self.status,
            "per_second": {
                "attempts": node("/calls/attempts"),
                "answered": node("/calls/answered"),
                "failed": node("/calls/failed"),
                "transcoded": node("/calls/transcoded"),
                "received": node("/messages/received"),
                "sent": node("/messages/sent"),
                "malformed": node("/messages/malformed"),
                "strangers": node("/messages/strangers"),
                "unsent": node("/messages/unsent"),
            },
            "trunks": list(&self.trunks).iter().map(trunk).collect::<Vec<_>>(),
            "gateways": self.gateways,
        })
    }
}

fn view(frame: &Value) -> String {
    let row = |label: &str, figures: &Value, fields: &[&str]| {
        let figures = fields
            .iter()
            .flat_map(|field| [field.to_string(), format!("{:7}", cell(&figures[field]))]);
        std::iter::once(label.to_owned()).chain(figures).collect()
    };
    let totals = [
        row("Calls", &frame["status"]["calls"], &["active", "connected"]),
        row("Calls/s", &frame["per_second"], &["attempts", "answered", "failed", "transcoded"]),
        row("Messages/s", &frame["per_second"], &["received", "sent", "unsent"]),
        row("Dropped/s", &frame["per_second"], &["malformed", "strangers"]),
    ];
    let trunk_columns = [
        ("TRUNK", "/name"),
        ("STATE", "/state"),
        (">CALLS", "/calls"),
        (">LIMIT", "/max_calls"),
        (">   IN/s", "/per_second/incoming/attempts"),
        (">ANSWERED/s", "/per_second/incoming/answered"),
        (">  OUT/s", "/per_second/outgoing/attempts"),
        (">ANSWERED/s", "/per_second/outgoing/answered"),
    ];
    let gateway_columns = [
        ("GATEWAY", "/name"),
        ("STATE", "/state"),
        (">CONTEXTS", "/contexts"),
        (">TERMINATIONS", "/terminations"),
        (">CONGESTION%", "/congestion_percent"),
    ];
    let sections = [
        headline(&frame["status"]),
        grid(&totals),
        listing(&frame["trunks"], &trunk_columns, "No trunks."),
        listing(&frame["gateways"], &gateway_columns, "No gateways."),
    ];
    sections.join("\n")
}

/// Replaces the screen, or appends to a file or pipe.
fn draw(text: &str) -> anyhow::Result<()> {
    let Some((columns, rows)) = screen_size() else { return print(&format!("{text}\n")) };
    let mut screen = CURSOR_HOME.to_owned();
    for line in text.lines().take(rows.saturating_sub(1)) {
        screen.extend(line.chars().take(columns.saturating_sub(1)));
        screen.extend([ERASE_REST_OF_LINE, "\n"]);
    }
    print(&(screen + ERASE_REST_OF_SCREEN))
}
