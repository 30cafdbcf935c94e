//! What the gateway has shown, as lines for the engineer and as settings for the server.

use std::fmt::Display;

use links::{Role, SctpBackend, SctpSettings, Transport};
use msc_trace::printable;
use serde_json::json;

use super::bearer::Dialect;
use super::controller::Controller;
use crate::output::{self, Style};

#[derive(Default)]
pub(super) struct Findings {
    pub(super) dialect: Dialect,
    pub(super) codecs: Vec<&'static str>,
    pub(super) transcode: Vec<&'static str>,
    pub(super) packages: Vec<&'static str>,
    pub(super) topology: bool,
    pub(super) t38: bool,
    pub(super) dscp: Option<u8>,
    pub(super) max_contexts: Option<u32>,
    pub(super) lists_contexts: bool,
}

/// Prints a procedure's outcome, and says whether it worked.
pub(super) fn show(procedure: &str, outcome: anyhow::Result<impl Display>) -> anyhow::Result<bool> {
    let (verdict, detail) = match &outcome {
        Ok(detail) => (Style::Good.paint("yes"), detail.to_string()),
        Err(error) => (Style::Bad.paint("no "), format!("{error:#}")),
    };
    output::print(format!("{verdict}  {procedure:<28}{}\n", printable(&detail)))?;
    Ok(outcome.is_ok())
}

impl Findings {
    /// The table for the server's settings file. These JSON values are TOML values too.
    pub(super) fn settings(
        &self,
        name: &str,
        mid: Option<&h248::Mid>,
        controller: &Controller,
    ) -> String {
        let (link, config) = (controller.link.spec(), controller.endpoint.config());
        let usual = SctpSettings::default();
        let is_in_udp = link.transport == Transport::Sctp && link.sctp.backend == SctpBackend::Udp;
        let other_port = |port, usual| (port != usual).then(|| json!(port));
        let values = [
            ("transport", Some(json!(link.transport))),
            ("local", Some(json!(link.local[0]))),
            ("peers", Some(json!(link.peers))),
            ("role", (link.role != Role::default()).then(|| json!(link.role))),
            ("sctp.backend", is_in_udp.then(|| json!(link.sctp.backend))),
            ("sctp.udp_port", other_port(link.sctp.udp_port, usual.udp_port)),
            ("sctp.peer_udp_port", other_port(link.sctp.peer_udp_port, usual.peer_udp_port)),
            ("encoding", Some(json!(config.encoding))),
            ("version", Some(json!(config.version))),
            ("mid", mid.map(|mid| json!(mid.to_string()))),
            ("termination", Some(json!(self.dialect.termination.as_str()))),
            ("sdp_session_lines", Some(json!(self.dialect.session_lines))),
            ("ipv6", controller.ends[0].local().is_ipv6().then(|| json!(true))),
            ("codecs", Some(json!(self.codecs))),
            ("transcode", Some(json!(self.transcode))),
            ("packages", Some(json!(self.packages))),
            ("topology", Some(json!(self.topology))),
            ("t38", Some(json!(self.t38))),
            ("media_dscp", self.dscp.map(|dscp| json!(dscp))),
            ("max_contexts", self.max_contexts.map(|most| json!(most))),
            ("audit_interval", (!self.lists_contexts).then(|| json!("0s"))),
        ];
        let is_bare =
            name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
        let mut table = format!(
            "[gateways.{}]\n",
            if is_bare { name.to_owned() } else { json!(name).to_string() }
        );
        for (key, value) in values {
            if let Some(value) = value {
                table += &format!("{key} = {}\n", value.to_string().replace("\",\"", "\", \""));
            }
        }
        table
    }
}
