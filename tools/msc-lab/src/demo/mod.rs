//! `msc-lab demo`: exchanges, gateways and a call, on loopback.

mod border;
mod checks;
mod exchange;
mod mcx;
mod mobile;
mod nc;
mod network;
mod phones;
mod plan;
mod railway;
mod records;
mod restart;
mod scenario;
mod script;
mod wire;

use std::io::{IsTerminal, stdout};

use anyhow::Context;
use clap::builder::{PossibleValue, PossibleValuesParser};
use msc_trace::{Captured, Svg};

use crate::output::{self, Style, TraceArguments, TraceFiles};
use crate::runtime::Interrupt;
use checks::Checks;
pub(crate) use exchange::{CHILD_COMMAND, ChildArguments, serve_as_child};
use network::Network;
use phones::Phones;
use plan::{HOSTS, Plan};
use scenario::{SCENARIOS, Scenario};
use script::Run;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// What to show
    #[arg(default_value = SCENARIOS[0].name, value_parser = scenario_names())]
    scenario: String,
    /// Name the scenarios
    #[arg(long)]
    list: bool,
    #[command(flatten)]
    trace: TraceArguments,
    /// How much the exchanges and gateways log
    #[arg(long, value_name = "LEVEL", default_value = "error")]
    log_level: oam::log::Level,
}

pub(crate) async fn run(arguments: &Arguments) -> anyhow::Result<()> {
    if arguments.list {
        return list();
    }
    let scenario = SCENARIOS.iter().find(|scenario| scenario.name == arguments.scenario);
    let scenario = scenario.context("no such scenario")?;
    if scenario.transcodes() {
        msc_mgw::codec::amr_libraries()?;
    }
    let files = arguments.trace.create()?;
    let settings = oam::log::Settings::at(arguments.log_level);
    let log = oam::log::init(&settings);
    let outcome = demonstrate(&Plan::new(scenario, arguments.log_level)?, files).await;
    log.flush();
    outcome
}

fn scenario_names() -> PossibleValuesParser {
    let value = |scenario: &Scenario| PossibleValue::new(scenario.name).help(scenario.summary);
    PossibleValuesParser::new(SCENARIOS.iter().map(value))
}

/// A script gets the names alone.
fn list() -> anyhow::Result<()> {
    let line = |Scenario { name, summary, .. }: &Scenario| match stdout().is_terminal() {
        true => format!("{name:<18}{summary}\n"),
        false => format!("{name}\n"),
    };
    output::print(SCENARIOS.iter().map(line).collect::<String>())
}

async fn demonstrate(plan: &Plan, files: TraceFiles<'_>) -> anyhow::Result<()> {
    let scenario @ Scenario { layout, story, .. } = plan.scenario;
    let title = format!("{}: {}", scenario.name, scenario.summary);
    output::print(format!("{}\n\n{}\n{story}\n\n", Style::Bold.paint(&title), layout.picture))?;
    let mut interrupt = Interrupt::catch()?;
    let (phones, network) = (Phones::new(plan)?, Network::start(plan)?);
    let mut run =
        Run { scenario, network, phones, checks: Checks::default(), least_duration: None };

    // The ladder and the capture matter most when the call has gone wrong.
    let played = interrupt.or(run.play()).await;
    let Run { mut network, mut phones, mut checks, least_duration, .. } = run;
    phones.close().await;
    let messages = with_audio(plan, network.messages()?, &phones);
    let signalling = output::signalling(&messages);
    let takes_part = |name: &&str| {
        signalling.iter().any(|message| message.from.name == *name || message.to.name == *name)
    };
    let parties: Vec<_> = HOSTS.iter().map(|host| host.name).filter(takes_part).collect();
    output::print(output::ladder().parties(parties.clone()).draw(&signalling))?;
    files.write(Svg::new().title(title).parties(parties), &messages)?;

    let records = network.stop()?;
    if played.is_ok() {
        records::check(scenario, &records, &mut checks);
        if let Some(least) = least_duration {
            records::check_durations(least, &records, &mut checks);
        }
        wire::check(scenario.wire, &signalling, &mut checks);
    }
    output::print(checks.text())?;
    played?;
    output::print(format!("\n{} `msc-lab demo --list` names every scenario.\n", checks.verdict()?))
}

/// The signalling and the first RTP that each phone got, in order of time.
fn with_audio(plan: &Plan, signalling: &[Captured], phones: &Phones) -> Vec<Captured> {
    let reports = phones.caller.reports.iter().chain(&phones.callee.reports);
    let packets = reports.flat_map(|report| &report.heard).flat_map(|heard| &heard.captured);
    let mut messages = signalling.to_vec();
    messages.extend(packets.map(|packet| plan.with_names(packet.clone())));
    messages.sort_by_key(|message| message.time);
    messages
}
