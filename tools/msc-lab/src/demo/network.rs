//! The running exchanges and gateways, seen as an operator sees them.

use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use msc_mgw::ContextView;
use msc_trace::{Captured, Direction};
use serde_json::{Value, json};

use super::exchange::Exchange;
use super::mobile::HlrThread;
use super::plan::{Host, Plan};
use super::scenario::Outcome;
use crate::link::wall_clock;

/// Only a machine that has stalled needs anything like this long for a step.
pub(super) const PATIENCE: Duration = Duration::from_secs(20);
pub(super) const POLL: Duration = Duration::from_millis(20);
/// A trace that has been silent for this long has caught up.
const TRACE_SILENCE: Duration = Duration::from_millis(150);
pub(super) const ANNOUNCEMENT_HERTZ: u16 = 800;

pub(super) struct Network<'a> {
    pub(super) plan: &'a Plan,
    /// These come first, to be stopped while their controllers still answer.
    gateways: Vec<(Host, msc_mgw::Handle)>,
    exchanges: Vec<Exchange>,
    hlr: Option<HlrThread>,
    /// What the traces have given so far.
    messages: Vec<Captured>,
}

impl<'a> Network<'a> {
    /// Starts each node after those that it connects to.
    pub(super) fn start(plan: &'a Plan) -> anyhow::Result<Self> {
        let scenario = plan.scenario;
        let hlr = scenario.subscribers.map(|file| HlrThread::start(plan, file)).transpose()?;
        let (gateways, exchanges, messages) = Default::default();
        let mut network = Self { plan, gateways, exchanges, hlr, messages };
        for &host in scenario.layout.exchanges.iter().rev() {
            let is_apart = matches!(scenario.outcome, Outcome::Restart(victim) if victim == host);
            network.exchanges.insert(0, Exchange::start(host, plan, is_apart).context(host.name)?);
        }
        std::fs::write(plan.folder().join("unallocated.wav"), recording())?;
        for &host in scenario.layout.gateways {
            let settings = msc_mgw::Settings::parse(&plan.settings(host)?, host.name)?;
            network.gateways.push((host, msc_mgw::spawn(settings)?));
        }
        Ok(network)
    }

    /// Waits until every trunk and gateway is in service, and traces all that follows.
    pub(super) async fn come_into_service(&mut self) -> anyhow::Result<()> {
        let missing = self.wait_for_none(Self::out_of_service).await?;
        ensure!(missing.is_empty(), "not in service: {}", missing.join(", "));
        self.exchanges.iter_mut().try_for_each(|exchange| exchange.start_trace(self.plan))?;
        // The audits that follow a registration are no part of the call.
        self.messages()?;
        self.messages.clear();
        Ok(())
    }

    /// Ends an exchange that runs apart with SIGKILL.
    pub(super) fn kill(&mut self, host: Host) -> anyhow::Result<()> {
        self.messages()?;
        self.exchanges.retain(|exchange| exchange.host != host);
        Ok(())
    }

    /// The time since the first message.
    pub(super) fn ladder_time(&self) -> Duration {
        self.messages
            .first()
            .map_or(Duration::ZERO, |first| wall_clock().saturating_sub(first.time))
    }

    /// Starts a killed exchange again, on the folder that it has left.
    pub(super) fn revive(&mut self, host: Host) -> anyhow::Result<()> {
        let mut exchange = Exchange::start(host, self.plan, true).context(host.name)?;
        exchange.start_trace(self.plan)?;
        let place = self.plan.scenario.layout.exchanges.iter().take_while(|other| **other != host);
        self.exchanges.insert(place.count(), exchange);
        Ok(())
    }

    /// Waits for the last releases, and gives whatever is still held then.
    pub(super) async fn leftovers(&mut self) -> anyhow::Result<Vec<String>> {
        self.wait_for_none(Self::held).await
    }

    async fn wait_for_none(
        &mut self,
        list: fn(&mut Self) -> anyhow::Result<Vec<String>>,
    ) -> anyhow::Result<Vec<String>> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let items = list(self)?;
            if items.is_empty() || Instant::now() >= deadline {
                return Ok(items);
            }
            tokio::time::sleep(POLL).await;
        }
    }

    pub(super) fn out_of_service(&mut self) -> anyhow::Result<Vec<String>> {
        let unregistered = self.gateways.iter().filter(|(_, gateway)| !gateway.is_registered());
        let mut missing: Vec<_> = unregistered.map(|(host, _)| host.name.to_owned()).collect();
        if self.hlr.as_ref().is_some_and(|hlr| !hlr.is_active()) {
            missing.push("the HLR".to_owned());
        }
        for exchange in &mut self.exchanges {
            let status = exchange.control.call("status", json!({}))?;
            for kind in ["trunks", "gateways"] {
                if status[kind]["in_service"] != status[kind]["total"] {
                    missing.push(format!("{kind} of {}", exchange.host.name));
                }
            }
        }
        Ok(missing)
    }

    fn held(&mut self) -> anyhow::Result<Vec<String>> {
        let contexts = self.contexts();
        let mut held: Vec<_> = contexts
            .iter()
            .map(|(gateway, context)| format!("context {} in {gateway}", context.id))
            .collect();
        for exchange in &mut self.exchanges {
            let status = exchange.control.call("status", json!({}))?;
            for counter in ["/calls/active", "/terminations", "/dialogs"] {
                let count = status
                    .pointer(counter)
                    .with_context(|| format!("no {counter} in the status"))?;
                if count != 0 {
                    held.push(format!("{counter} = {count} at {}", exchange.host.name));
                }
            }
        }
        Ok(held)
    }

    /// Each exchange's name, and what `call.show` says of the one call there.
    pub(super) fn calls(&mut self) -> anyhow::Result<Vec<(&'static str, Value)>> {
        let show = |exchange: &mut Exchange| {
            let (name, listed) = (exchange.host.name, exchange.control.call("calls", json!({}))?);
            let id =
                listed.pointer("/calls/0/id").with_context(|| format!("{name} has no call"))?;
            Ok((name, exchange.control.call("call.show", json!({"id": id}))?))
        };
        self.exchanges.iter_mut().map(show).collect()
    }

    /// Each context, with the name of its gateway.
    pub(super) fn contexts(&self) -> Vec<(&'static str, ContextView)> {
        let of_gateway = |(host, gateway): &(Host, msc_mgw::Handle)| {
            let name = host.name;
            gateway.contexts().into_iter().map(move |context| (name, context))
        };
        self.gateways.iter().flat_map(of_gateway).collect()
    }

    /// Every message so far. One between two exchanges is taken from its sender alone.
    pub(super) fn messages(&mut self) -> anyhow::Result<&[Captured]> {
        let exchanges = self.plan.scenario.layout.exchanges;
        for trace in self.exchanges.iter_mut().filter_map(|exchange| exchange.trace.as_mut()) {
            while let Some(seen) = trace.next_timeout(TRACE_SILENCE)? {
                ensure!(seen.dropped == 0, "the trace of {} has a gap", seen.node);
                let is_internal =
                    self.plan.host_at(seen.remote).is_some_and(|peer| exchanges.contains(&peer));
                if seen.direction == Direction::Outgoing || !is_internal {
                    self.messages.push(self.plan.with_names(seen.into()));
                }
            }
        }
        self.messages.sort_by_key(|message| message.time);
        Ok(&self.messages)
    }

    /// Stops every node, and gives each exchange's name and call records.
    pub(super) fn stop(self) -> anyhow::Result<Vec<(&'static str, Vec<Value>)>> {
        drop(self.gateways);
        let mut all = Vec::new();
        for exchange in self.exchanges {
            let host = exchange.host;
            exchange.stop()?;
            let mut records = Vec::new();
            for entry in std::fs::read_dir(self.plan.folder().join(host.name).join("cdr"))? {
                let path = entry?.path();
                if path.extension().is_some_and(|extension| extension == "jsonl") {
                    for line in std::fs::read_to_string(path)?.lines() {
                        records.push(serde_json::from_str(line)?);
                    }
                }
            }
            all.push((host.name, records));
        }
        Ok(all)
    }
}

/// A WAV file with a second of tone, which stands for the spoken words.
fn recording() -> Vec<u8> {
    const RATE: u32 = 8000;
    const PCM: u16 = 1;
    const CHANNELS: u16 = 1;
    const SAMPLE_OCTETS: u16 = 2;
    let chunk = |name: &[u8], content: &[u8]| {
        [name, &(content.len() as u32).to_le_bytes(), content].concat()
    };
    let format = [
        &PCM.to_le_bytes()[..],
        &CHANNELS.to_le_bytes(),
        &RATE.to_le_bytes(),
        &(RATE * u32::from(SAMPLE_OCTETS)).to_le_bytes(),
        &SAMPLE_OCTETS.to_le_bytes(),
        &(8 * SAMPLE_OCTETS).to_le_bytes(),
    ];
    let samples = msc_mgw::codec::sine(ANNOUNCEMENT_HERTZ.into(), RATE, RATE as usize);
    let data: Vec<_> = samples.into_iter().flat_map(i16::to_le_bytes).collect();
    chunk(
        b"RIFF",
        &[b"WAVE".to_vec(), chunk(b"fmt ", &format.concat()), chunk(b"data", &data)].concat(),
    )
}
