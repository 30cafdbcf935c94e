//! The node's counts for Prometheus. docs/monitoring.md lists them.

use oam::metrics::Snapshot;

use crate::Engine;
use crate::routing::ServiceState;

fn up(state: ServiceState) -> f64 {
    (state == ServiceState::InService).into()
}

impl Engine {
    pub(crate) fn metrics(&self) -> Snapshot {
        let (mut out, totals) = (Snapshot::default(), &self.exchange.totals);
        out.gauge(
            "msc_calls_active",
            "Calls that hold any resource",
            &[],
            self.calls.count() as f64,
        );
        out.gauge("msc_alarms", "Alarms that stand", &[], self.alarms.count() as f64);
        out.counter("msc_call_faults", "Calls ended by an internal fault", &[], totals.faults);
        out.counter(
            "msc_calls_transcoded",
            "Calls that were answered with a transcoder at this node",
            &[],
            totals.transcoded,
        );
        for (cause, count) in &totals.causes {
            out.counter(
                "msc_calls_released",
                "Calls that have ended, by Q.850 cause",
                &[("cause", &cause.0.to_string())],
                *count,
            );
        }
        let delay = &totals.setup_delay;
        out.histogram(
            "msc_call_setup_seconds",
            "From the INVITE to alerting or answer",
            &[],
            &delay.buckets(),
            delay.sum,
        );
        self.link_metrics(&mut out);

        for (direction, count) in
            [("incoming", self.messages.received), ("outgoing", self.messages.sent)]
        {
            out.counter(
                "msc_messages",
                "Signalling messages of all protocols",
                &[("direction", direction)],
                count,
            );
        }
        for (reason, count) in [
            ("malformed", self.malformed()),
            ("stranger", self.surroundings.strangers),
            ("unsent", self.surroundings.unsent),
        ] {
            out.counter(
                "msc_messages_dropped",
                "Messages that could not be used or sent",
                &[("reason", reason)],
                count,
            );
        }
        out.counter(
            "msc_overload_refusals",
            "New calls refused because messages waited too long",
            &[],
            self.exchange.overload.refused,
        );
        self.hlr_metrics(&mut out);
        for (status, count) in &self.texts.totals {
            out.counter(
                "msc_texts",
                "Texts, by the status that their senders got",
                &[("status", &status.to_string())],
                *count,
            );
        }
        if let Some(status) = self.surroundings.failover() {
            out.gauge(
                "msc_failover_active",
                "Whether this node of the pair has the calls",
                &[],
                (status.role == checkpoint::Role::Active).into(),
            );
            out.gauge(
                "msc_failover_calls_behind",
                "Calls whose latest state the shared store lacks",
                &[],
                status.calls_behind as f64,
            );
        }
        if let Some(checkpoint::Health { records, calls, .. }) = &self.surroundings.store {
            out.gauge("msc_checkpoints", "Calls that would survive a restart", &[], *calls as f64);
            out.counter("msc_records_written", "Call records in files", &[], records.written);
            out.counter(
                "msc_records_lost",
                "Call records that the buffer had no room for",
                &[],
                records.lost,
            );
            out.gauge(
                "msc_records_queued",
                "Call records that wait for the disk",
                &[],
                records.queued as f64,
            );
        }
        out
    }

    fn hlr_metrics(&self, out: &mut Snapshot) {
        if self.exchange.settings.hlr.is_none() {
            return;
        }
        let status = self.exchange.hlr.client.status();
        out.gauge(
            "msc_hlr_dialogues",
            "Queries and resumptions under way",
            &[],
            status.open_dialogues as f64,
        );
        for (result, count) in &status.counters.outcomes {
            out.counter(
                "msc_hlr_queries",
                "Queries that have ended, by result",
                &[("result", result)],
                *count,
            );
        }
        for stp in &status.stps {
            out.gauge(
                "msc_stp_up",
                "Whether the node is active at an STP",
                &[("stp", &stp.name)],
                (stp.state == hlr::AspState::Active).into(),
            );
        }
    }

    fn link_metrics(&self, out: &mut Snapshot) {
        for (_, trunk) in self.exchange.trunks.iter() {
            let name = ("trunk", trunk.settings.name.as_str());
            out.gauge("msc_trunk_up", "Whether a trunk is in service", &[name], up(trunk.state()));
            out.gauge("msc_trunk_calls", "Calls on a trunk", &[name], trunk.calls() as f64);
            for (direction, counts) in ["incoming", "outgoing"].into_iter().zip(trunk.counts) {
                out.counter(
                    "msc_call_attempts",
                    "INVITEs for new calls",
                    &[name, ("direction", direction)],
                    counts.attempts,
                );
                out.counter(
                    "msc_calls_answered",
                    "Calls that were answered",
                    &[name, ("direction", direction)],
                    counts.answered,
                );
            }
            for peer in &trunk.peers {
                out.gauge(
                    "msc_peer_up",
                    "Whether a trunk's peer is in service",
                    &[name, ("peer", &peer.endpoint.to_string())],
                    up(trunk.peer_state(peer)),
                );
            }
        }
        for (_, gateway) in self.exchange.gateways.iter() {
            let name = [("gateway", gateway.settings.name.as_str())];
            out.gauge(
                "msc_gateway_up",
                "Whether a gateway is in service",
                &name,
                up(gateway.state()),
            );
            out.gauge(
                "msc_gateway_contexts",
                "Contexts that calls hold in a gateway",
                &name,
                gateway.contexts() as f64,
            );
            out.counter(
                "msc_gateway_orphans_cleared",
                "Terminations subtracted because no call owned them",
                &name,
                gateway.orphans_cleared(),
            );
        }
    }
}
