//! The requests that only look.

use oam::control::Fault;
use serde::Deserialize;
use serde_json::{Value, json};

use super::no_such_call;
use crate::Engine;
use crate::leg::CallId;
use crate::number::Number;
use crate::routing::{Heading, ServiceState};

/// A page is short work, so that a long listing lets calls in between.
const MAX_PAGE: usize = 500;
const MAX_SCANNED: usize = 5000;
const CALL_STATES: [&str; 5] = ["setup", "alerting", "announcement", "connected", "releasing"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Listing {
    number: Option<Number>,
    trunk: Option<String>,
    gateway: Option<String>,
    state: Option<String>,
    after: Option<CallId>,
    limit: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct OneCall {
    id: CallId,
}

impl Engine {
    pub(super) fn node_state(&self) -> ServiceState {
        if self.surroundings.is_standby() {
            ServiceState::Standby
        } else {
            self.exchange.administration.state(true, self.exchange.totals.in_progress)
        }
    }

    pub(super) fn malformed(&self) -> u64 {
        self.messages.malformed
            + self.exchange.gateways.iter().map(|(_, gateway)| gateway.malformed()).sum::<u64>()
            + self.exchange.hlr.client.counters().malformed
    }

    pub(super) fn status(&mut self) -> Value {
        self.update_alarms();
        let (exchange, totals) = (&self.exchange, &self.exchange.totals);
        let tally = |states: Vec<ServiceState>| json!({ "total": states.len(), "in_service": states.iter().filter(|state| **state == ServiceState::InService).count() });
        let store = self.surroundings.store.as_ref();
        let records = store.map_or((0, 0, 0), |store| {
            (store.records.written, store.records.queued, store.records.lost)
        });
        json!({
            "name": exchange.settings.name(),
            "version": env!("CARGO_PKG_VERSION"),
            "uptime_s": (exchange.now() - self.started).as_secs(),
            "state": self.node_state(),
            "alarms": self.alarms.count(),
            "calls": {
                "active": self.calls.count(),
                "connected": totals.connected,
                "attempts": totals.attempts,
                "answered": totals.answered,
                "failed": totals.failed,
                "transcoded": totals.transcoded,
                "faults": totals.faults,
            },
            "trunks": tally(exchange.trunks.iter().map(|(_, trunk)| trunk.state()).collect()),
            "gateways": tally(exchange.gateways.iter().map(|(_, gateway)| gateway.state()).collect()),
            "terminations": exchange.gateways.iter().map(|(_, gateway)| gateway.terminations()).sum::<usize>(),
            "dialogs": exchange.stack.dialog_count(),
            "transactions": exchange.stack.transactions.count(),
            "messages": {
                "received": self.messages.received,
                "sent": self.messages.sent,
                "malformed": self.malformed(),
                "strangers": self.surroundings.strangers,
                "unsent": self.surroundings.unsent,
            },
            "records": { "written": records.0, "queued": records.1, "lost": records.2 },
            "checkpoints": store.map_or(0, |store| store.calls),
            "failover": self.surroundings.failover(),
            "overload": { "on": exchange.overload.is_on(exchange.now()), "refused": exchange.overload.refused },
            "texts": self.texts.count(),
            "hlr_dialogues": exchange.hlr.client.open_dialogues(),
        })
    }

    pub(super) fn list_trunks(&self) -> Value {
        let trunks = self.exchange.trunks.iter().map(|(_, trunk)| {
            let peers = trunk
                .peers
                .iter()
                .map(|peer| json!({ "address": peer.endpoint, "state": trunk.peer_state(peer) }));
            json!({
                "name": trunk.settings.name,
                "profile": trunk.settings.profile,
                "transport": trunk.settings.link.transport,
                "state": trunk.state(),
                "calls": trunk.calls(),
                "max_calls": trunk.settings.max_calls,
                "incoming": trunk.counts[Heading::Incoming as usize],
                "outgoing": trunk.counts[Heading::Outgoing as usize],
                "peers": peers.collect::<Value>(),
            })
        });
        trunks.collect()
    }

    pub(super) fn list_gateways(&self) -> Value {
        let gateways = self.exchange.gateways.iter().map(|(_, gateway)| {
            json!({
                "name": gateway.settings.name,
                "transport": gateway.settings.link.transport,
                "encoding": gateway.settings.encoding,
                "state": gateway.state(),
                "version": gateway.version(),
                "profile": gateway.profile(),
                "contexts": gateway.contexts(),
                "terminations": gateway.terminations(),
                "weight": gateway.settings.weight,
                "congestion_percent": gateway.congestion,
                "codecs": gateway.settings.abilities.carried(),
                "orphans_cleared": gateway.orphans_cleared(),
            })
        });
        gateways.collect()
    }

    pub(super) fn list_calls(&self, listing: Listing) -> Result<Value, Fault> {
        let number = listing.number.map(|number| self.exchange.settings.typed(number));
        let links = [
            self.optional_trunk(listing.trunk)?,
            listing.gateway.map(|name| self.gateway(&name)).transpose()?,
        ];
        if listing.state.as_deref().is_some_and(|state| !CALL_STATES.contains(&state)) {
            return Err(Fault::invalid_params(format!(
                "`state` is one of {}",
                CALL_STATES.join(", ")
            )));
        }
        let limit = listing.limit.unwrap_or(MAX_PAGE).clamp(1, MAX_PAGE);
        let (mut page, mut last) = (Vec::new(), None);
        for call in self.calls.after(listing.after.unwrap_or(0)).take(MAX_SCANNED) {
            last = Some(call.id);
            if number.as_ref().is_none_or(|number| call.has_number(number))
                && links.iter().flatten().all(|link| call.holds(*link))
                && listing.state.as_ref().is_none_or(|state| state == call.state_name())
            {
                page.push(call.summary(&self.exchange));
            }
            if page.len() == limit {
                break;
            }
        }
        let mut result = json!({ "calls": [], "next": last.filter(|last| self.calls.after(*last).next().is_some()) });
        result["calls"] = Value::Array(page);
        Ok(result)
    }

    pub(super) fn show_call(&self, OneCall { id }: OneCall) -> Result<Value, Fault> {
        self.calls.get(id).map(|call| call.details(&self.exchange)).ok_or_else(|| no_such_call(id))
    }
}
