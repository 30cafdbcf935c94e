//! One running exchange: on a thread, or in a process of its own so that it can be killed.

use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, ensure};
use mscctl::{Client, Trace};
use serde_json::json;

use super::plan::{Host, Plan};
use crate::output;

pub(crate) const CHILD_COMMAND: &str = "demo-exchange";
const READY: &str = "serving\n";

pub(super) struct Exchange {
    pub(super) host: Host,
    pub(super) control: Client,
    pub(super) trace: Option<Trace>,
    node: Node,
}

enum Node {
    Thread(msc_server::Handle),
    Process(Process),
}

/// A child, which gets SIGKILL when this is dropped.
struct Process(Child);

impl Exchange {
    pub(super) fn start(host: Host, plan: &Plan, is_apart: bool) -> anyhow::Result<Self> {
        let node = if is_apart {
            Node::Process(Process::start(host, plan)?)
        } else {
            Node::Thread(msc_server::spawn(msc_server::Settings::parse(&plan.settings(host)?)?)?)
        };
        Ok(Self { host, control: connect(host, plan)?, trace: None, node })
    }

    pub(super) fn start_trace(&mut self, plan: &Plan) -> anyhow::Result<()> {
        self.trace = Some(connect(self.host, plan)?.trace(json!({}))?);
        Ok(())
    }

    /// Stops it in good order, with its records filed.
    pub(super) fn stop(self) -> anyhow::Result<()> {
        match self.node {
            Node::Thread(handle) => handle.stop(),
            Node::Process(mut process) => {
                // Waiting closes its standard input.
                let status = process.0.wait()?;
                ensure!(status.success(), "{} ended with {status}", self.host.name);
            }
        }
        Ok(())
    }
}

fn connect(exchange: Host, plan: &Plan) -> Result<Client, mscctl::Error> {
    Client::connect(plan.folder().join(format!("{}.sock", exchange.name)))
}

impl Process {
    fn start(host: Host, plan: &Plan) -> anyhow::Result<Self> {
        let settings = plan.folder().join(format!("{}.toml", host.name));
        std::fs::write(&settings, plan.settings(host)?)?;
        let mut command = Command::new(std::env::current_exe()?);
        command.arg(CHILD_COMMAND).arg(settings).arg(plan.log_level.to_string());
        // Ctrl-C must leave it to clear the call.
        command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut process = Self(command.spawn().context("cannot start a second msc-lab")?);
        let mut line = String::new();
        BufReader::new(process.0.stdout.take().context("no pipe")?).read_line(&mut line)?;
        ensure!(line == READY, "the process did not start");
        Ok(process)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // These fail only if it has gone already.
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[derive(clap::Args)]
pub(crate) struct ChildArguments {
    settings: PathBuf,
    log_level: oam::log::Level,
}

/// Runs an exchange until standard input ends, so that it cannot outlive the demo.
pub(crate) fn serve_as_child(arguments: &ChildArguments) -> anyhow::Result<()> {
    let log = oam::log::init(&oam::log::Settings::at(arguments.log_level));
    let settings = msc_server::Settings::parse(&std::fs::read_to_string(&arguments.settings)?)?;
    let handle = msc_server::spawn(settings)?;
    output::print(READY)?;
    io::stdin().read_to_end(&mut Vec::new())?;
    handle.stop();
    log.flush();
    Ok(())
}
