//! The course of a scenario's call, and the checks along the way.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Context, ensure};
use isup::Cause;
use serde_json::Value;

use super::checks::Checks;
use super::network::{ANNOUNCEMENT_HERTZ, Network, PATIENCE};
use super::phones::{Phone, Phones};
use super::scenario::{CALLING, Outcome, Scenario, Stage};
use super::{border, railway, restart};
use crate::output::counted;

/// How much audio each end must get before it is judged.
pub(super) const PACKETS: usize = 30;

/// A scenario that is being played.
pub(super) struct Run<'a> {
    pub(super) scenario: &'static Scenario,
    pub(super) network: Network<'a>,
    pub(super) phones: Phones,
    pub(super) checks: Checks,
    /// How long the call was seen to be up, if its records must show that.
    pub(super) least_duration: Option<Duration>,
}

impl Run<'_> {
    pub(super) async fn play(&mut self) -> anyhow::Result<()> {
        self.network.come_into_service().await?;
        self.phones.caller.agent.wait_for_link(PATIENCE).await?;
        match self.scenario.outcome {
            Outcome::Conversation(stages) => self.converse(stages).await?,
            Outcome::Announcement => self.hear_announcement().await?,
            Outcome::Preemption => border::preempt(self).await?,
            Outcome::Restart(exchange) => restart::survive(self, exchange).await?,
            Outcome::PrivateCall => railway::private_call(self).await?,
            Outcome::EmergencyCall => railway::emergency_call(self).await?,
            Outcome::Texts => railway::texts(self).await?,
        }
        self.phones.until("the release", Phones::have_no_call).await?;
        self.checks.heading("At the end");
        for phone in [&self.phones.caller, &self.phones.callee] {
            if !phone.reports.is_empty() {
                check_release(phone, release_cause(self.scenario), &mut self.checks);
            }
        }
        let left = self.network.leftovers().await?;
        let nothing = "no call, dialog or termination".to_owned();
        let found = if left.is_empty() { nothing.clone() } else { left.join(", ") };
        self.checks.compare("left over", found, nothing);
        Ok(())
    }

    pub(super) fn dial(&mut self) -> anyhow::Result<()> {
        self.phones.caller.agent.place(self.scenario.called, Some(CALLING))
    }

    async fn converse(&mut self, stages: &[Stage]) -> anyhow::Result<()> {
        self.dial()?;
        for (index, stage) in stages.iter().enumerate() {
            if index == 0 {
                self.checks.heading("During the call");
            } else {
                let is_offered = self.phones.caller.agent.switch_codec(&stage.caller.parse()?);
                ensure!(is_offered, "the caller has no {}", stage.caller);
                self.checks.heading(&format!("After the change to {}", stage.caller));
            }
            self.check_call(stage).await?;
        }
        self.phones.caller.agent.hang_up();
        Ok(())
    }

    async fn hear_announcement(&mut self) -> anyhow::Result<()> {
        self.dial()?;
        let is_playing = |phones: &Phones| {
            let heard = phones.caller.hearing();
            heard.is_some_and(|heard| heard.is_early && heard.packets >= PACKETS / 2)
        };
        self.phones.until("the announcement", is_playing).await?;
        self.checks.heading("During the announcement");
        check_tone(&self.phones.caller, ANNOUNCEMENT_HERTZ, &mut self.checks);
        Ok(())
    }

    /// Checks the audio, and what the exchanges and gateways say of the call.
    pub(super) async fn check_call(&mut self, stage: &Stage) -> anyhow::Result<()> {
        self.check_audio(stage).await?;
        check_exchanges(self.scenario, stage, &mut self.network, &mut self.checks)?;
        check_gateways(self.scenario, stage, &self.network, &mut self.checks);
        Ok(())
    }

    /// Waits until each end has had enough audio in its codec, which must be the other's tone.
    pub(super) async fn check_audio(&mut self, stage: &Stage) -> anyhow::Result<()> {
        let hears = |phone: &Phone, codec: &str| {
            phone.hearing().is_some_and(|heard| {
                !heard.is_early && heard.codec == codec && heard.packets >= PACKETS
            })
        };
        let event = format!("{} at the caller and {} at the callee", stage.caller, stage.callee);
        let both_hear = |phones: &Phones| {
            hears(&phones.caller, stage.caller) && hears(&phones.callee, stage.callee)
        };
        self.phones.until(&event, both_hear).await?;
        let Phones { caller, callee } = &self.phones;
        check_tone(caller, callee.tone, &mut self.checks);
        check_tone(callee, caller.tone, &mut self.checks);
        Ok(())
    }
}

/// Checks how a phone's last call ended.
pub(super) fn check_release(phone: &Phone, cause: Cause, checks: &mut Checks) {
    let report = phone.reports.last();
    let found = report.map(|report| report.fault.map_or(report.release(), String::from));
    let is_right =
        report.is_some_and(|report| report.fault.is_none() && report.cause == Some(cause));
    let found = format!("released with {}", found.as_deref().unwrap_or("nothing"));
    checks.add(phone.name, &found, (!is_right).then(|| format!("cause {}", cause.0)));
}

pub(super) fn check_tone(phone: &Phone, hertz: u16, checks: &mut Checks) {
    let found = phone.hearing().map_or("nothing".to_owned(), ToString::to_string);
    let is_right = phone.hearing().is_some_and(|heard| heard.is_tone(hertz));
    checks.add(phone.name, &format!("hears {found}"), (!is_right).then(|| format!("{hertz} Hz")));
}

/// That of the scenario's last call.
pub(super) fn release_cause(scenario: &Scenario) -> Cause {
    match scenario.outcome {
        // TS 23.231 7.2.3.2.
        Outcome::Announcement => Cause::NORMAL_UNSPECIFIED,
        _ => Cause::NORMAL_CLEARING,
    }
}

fn check_exchanges(
    scenario: &Scenario,
    stage: &Stage,
    network: &mut Network<'_>,
    checks: &mut Checks,
) -> anyhow::Result<()> {
    let calls = network.calls()?;
    let describe = |gateway: Option<&str>| format!("uses {}", gateway.unwrap_or("no gateway"));
    for ((name, call), gateway) in calls.iter().zip(scenario.gateways) {
        checks.compare(name, describe(call["media"]["gateway"].as_str()), describe(*gateway));
        checks.explain(call["media"]["gateway_reason"].as_str());
    }

    // A codec's name comes before any of its parameters.
    let name =
        |codec: &Value| text(codec).split([' ', ';', '/']).next().unwrap_or_default().to_owned();
    let mut path: Vec<_> = (calls.iter().map(|(_, call)| &call["media"]))
        .flat_map(|media| [name(&media["codec_in"]), name(&media["codec_out"])])
        .collect();
    path.dedup();
    let mut expected = vec![stage.caller, stage.callee];
    expected.dedup();
    checks.compare("codec", path.join(" to "), expected.join(" to "));
    checks.explain(calls.first().context("no exchange")?.1["media"]["codec_reason"].as_str());

    let transcoding = calls.iter().filter(|(_, call)| call["media"]["transcoded"] == true);
    let report = |count| format!("report {}", counted(count, "transcoder"));
    checks.compare("exchanges", report(transcoding.count()), report(stage.transcoders()));
    Ok(())
}

/// The gateways' own view must agree with that of the exchanges.
fn check_gateways(scenario: &Scenario, stage: &Stage, network: &Network<'_>, checks: &mut Checks) {
    let describe = |gateways: Vec<&str>, transcoders: usize| {
        let contexts = counted(gateways.len(), "context");
        let names: Vec<_> = BTreeSet::from_iter(gateways).into_iter().collect();
        format!(
            "have {contexts} in {}, with {}",
            names.join(" and "),
            counted(transcoders, "transcoder")
        )
    };
    let contexts = network.contexts();
    let transcoders = contexts.iter().filter(|(_, context)| context.transcodes).count();
    let found = describe(contexts.iter().map(|(gateway, _)| *gateway).collect(), transcoders);
    let expected =
        describe(scenario.gateways.iter().flatten().copied().collect(), stage.transcoders());
    checks.compare("gateways", found, expected);
}

pub(super) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or("nothing")
}
