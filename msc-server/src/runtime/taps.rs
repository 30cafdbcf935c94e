//! Hands traced messages to `trace` clients and to the HEP collector.

use std::time::SystemTime;

use links::{Links, Transport};
use oam::control::{Fault, Responder, Subscription};
use oam::hep::{Exporter, Packet, Payload};
use serde_json::{Value, json};

use super::Error;
use crate::engine::{Captured, Filter, Tracer};
use crate::{Engine, Settings};

#[derive(Default)]
pub(super) struct Taps {
    /// In the order of the engine's filters. That of the collector comes after them.
    clients: Vec<(Filter, Subscription)>,
    hep: Option<Exporter>,
}

impl Taps {
    pub(super) fn exporter(settings: &Settings) -> Result<Option<Exporter>, Error> {
        settings
            .hep
            .as_ref()
            .map(Exporter::start)
            .transpose()
            .map_err(|error| Error::setting("hep", error))
    }

    pub(super) fn export_to(&mut self, exporter: Option<Exporter>, engine: &mut Engine) {
        self.hep = exporter;
        self.install(engine);
    }

    pub(super) fn subscribe(&mut self, params: Value, responder: Responder, engine: &mut Engine) {
        self.drop_closed(engine);
        match engine.trace_filter(params) {
            Ok(_) if self.clients.len() == Tracer::MAX_FILTERS => {
                responder.send(Err(Fault::refused("too many traces are running")))
            }
            Ok(filter) => self.clients.push((filter, responder.subscribe())),
            Err(fault) => responder.send(Err(fault)),
        }
        self.install(engine);
    }

    pub(super) fn drop_closed(&mut self, engine: &mut Engine) {
        // What has been captured names the filters by their places.
        if engine.tracer.captured.is_empty() {
            self.clients.retain(|(_, subscription)| !subscription.is_closed());
            self.install(engine);
        }
    }

    pub(super) fn install(&self, engine: &mut Engine) {
        let filters = self.clients.iter().map(|(filter, _)| filter.clone());
        engine
            .tracer
            .set_filters(filters.chain(self.hep.as_ref().map(|_| Filter::default())).collect());
    }

    pub(super) fn deliver(&mut self, engine: &mut Engine, links: &Links) {
        let exchange = &engine.exchange;
        for Captured { time, flow, is_incoming, octets, subject } in
            engine.tracer.captured.drain(..)
        {
            // A message with no way to its peer was never sent.
            let Some(flow) = (if is_incoming || flow.link == Engine::FLOOR_CONTROL {
                Some(flow)
            } else {
                links.resolve(flow)
            }) else {
                continue;
            };
            let (peer, transport, payload) =
                match (exchange.trunks.get(flow.link), exchange.gateways.get(flow.link)) {
                    (Some(trunk), _) => (
                        trunk.settings.name.as_str(),
                        trunk.settings.link.transport,
                        Some(Payload::Sip),
                    ),
                    (_, Some(gateway)) => (
                        gateway.settings.name.as_str(),
                        gateway.settings.link.transport,
                        Some(Payload::H248),
                    ),
                    (None, None) => match exchange.hlr.name_of(flow.link) {
                        Some(stp) => (stp, Transport::Sctp, None),
                        None if flow.link == Engine::FLOOR_CONTROL => {
                            let owner = exchange
                                .stack
                                .floor_ports
                                .owner(flow.local)
                                .and_then(|leg| engine.calls.get(leg.call)?.leg(leg.number));
                            let Some(leg) = owner else { continue };
                            (leg.trunk.name.as_str(), Transport::Udp, None)
                        }
                        None => continue,
                    },
                };
            if let Some((hep, payload)) = self.hep.as_ref().zip(payload) {
                let (source, destination) =
                    if is_incoming { (flow.remote, flow.local) } else { (flow.local, flow.remote) };
                let correlation = subject.call.as_ref().map(|(_, call_id)| call_id.as_str());
                hep.send(Packet {
                    time,
                    source,
                    destination,
                    ip_protocol: ip_protocol(transport),
                    payload,
                    correlation,
                    data: &octets,
                });
            }
            for (_, (_, client)) in
                self.clients.iter_mut().enumerate().filter(|(place, _)| subject.passes(*place))
            {
                let protocol = match payload {
                    None if transport == Transport::Udp => "floor-control",
                    None => "m3ua",
                    Some(Payload::Sip) => "sip",
                    _ if h248::Encoding::detect(&octets) == h248::Encoding::Binary => "h248-binary",
                    _ => "h248-text",
                };
                let notification = json!({
                    "time_us": time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_micros() as u64,
                    "node": exchange.settings.name(),
                    "peer": peer,
                    "direction": if is_incoming { "incoming" } else { "outgoing" },
                    "protocol": protocol,
                    "transport": transport,
                    "local": flow.local,
                    "remote": flow.remote,
                    "call": subject.call.as_ref().map(|(id, _)| id),
                    "data": hex::encode(&octets),
                });
                client.notify("trace.message", notification);
            }
        }
    }
}

fn ip_protocol(transport: Transport) -> u8 {
    match transport {
        Transport::Udp => 17,
        Transport::Sctp => 132,
        _ => 6,
    }
}
