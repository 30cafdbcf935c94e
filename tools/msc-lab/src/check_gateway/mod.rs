//! `msc-lab check-gateway`: acts as a gateway's controller, and tries what the server would ask of it.

mod bearer;
mod call;
mod codecs;
mod controller;
mod findings;
mod root;

use std::net::IpAddr;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::value_parser;
use h248::transaction::Config;
use h248::{Encoding, Mid, TerminationId};
use msc_trace::Svg;

use crate::audio::Audio;
use crate::link::{Link, LinkArguments, OWN_NAME};
use crate::output::{self, TraceArguments};
use crate::runtime::{Interrupt, duration};
use controller::Controller;
use findings::{Findings, show};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The gateway's name in the settings, which is its MGW_Identifier
    #[arg(long, default_value = "mgw-a", value_parser = name)]
    name: String,
    /// The encoding to use [default: the one that the gateway registers or answers in]
    #[arg(long, value_parser = encoding())]
    encoding: Option<Encoding>,
    /// The highest H.248 version to use
    #[arg(long, value_name = "N", default_value = "2", value_parser = value_parser!(u8).range(1..=3))]
    h248_version: u8,
    /// This end's message identifier [default: the local address]
    #[arg(long, value_parser = |text: &str| text.parse::<Mid>())]
    mid: Option<Mid>,
    /// The termination ID for an Add, such as 'rtp/$' [default: the usual ones in turn]
    #[arg(long, value_name = "ID", value_parser = termination)]
    termination: Option<String>,
    /// The number of an announcement that the gateway has
    #[arg(long, value_name = "N", default_value = "1")]
    announcement: u32,
    /// The address for RTP [default: that of --local]
    #[arg(long, value_name = "ADDRESS")]
    media_address: Option<IpAddr>,
    /// How long to wait for the gateway to register or answer
    #[arg(long, value_name = "TIME", default_value = "1m", value_parser = duration)]
    wait: Duration,
    /// How long to wait for each reply
    #[arg(long, value_name = "TIME", default_value = "3s", value_parser = duration)]
    timeout: Duration,
    #[command(flatten)]
    trace: TraceArguments,
    #[command(flatten)]
    link: LinkArguments,
}

fn encoding() -> impl TypedValueParser<Value = Encoding> {
    PossibleValuesParser::new(Encoding::ALL.map(Encoding::name))
        .map(|name| Encoding::ALL.into_iter().find(|it| it.name() == name).unwrap_or_default())
}

fn name(text: &str) -> Result<String, &'static str> {
    let is_valid = oobtc::GatewayIds::is_valid(text);
    is_valid.then(|| text.to_owned()).ok_or("empty, or has a comma or a space at one end")
}

/// Only a new termination is certain to be in nobody's call.
fn termination(text: &str) -> Result<String, &'static str> {
    let id = TerminationId::from(text);
    (id.is_choose() && !id.is_all()).then(|| text.to_owned()).ok_or("must have a $, and no *")
}

pub(crate) async fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let mut interrupt = Interrupt::catch()?;
    let link = Link::open(arguments.link.spec(links::Protocol::H248)?)?.traced();
    let media_address = arguments.media_address.unwrap_or(link.local().ip());
    let open = || Audio::open(media_address).context("cannot open a port for RTP");
    let mid = arguments.mid.clone().unwrap_or_else(|| link.local().into());
    let mut config = Config::new(mid, Encoding::PrettyText);
    (config.version, config.highest_version) = (arguments.h248_version, arguments.h248_version);
    config.request_timeout = arguments.timeout;
    let mut controller = Controller::new(link, [open()?, open()?], config);
    let files = arguments.trace.create()?;

    let outcome = interrupt.or(check(&mut controller, arguments)).await;
    let closed = controller.close().await;
    let written = files.write(Svg::new().parties([OWN_NAME]), &controller.link.take_trace());
    if let (Err(_), Err(left)) = (&outcome, &closed) {
        output::note(&format!("msc-lab: {left}"));
    }
    let settings = outcome?.settings(&arguments.name, arguments.mid.as_ref(), &controller);
    output::print(format!("\n{settings}"))?;
    closed.and(written)
}

async fn check(controller: &mut Controller, arguments: &Arguments) -> anyhow::Result<Findings> {
    output::note(&format!("Waiting for the gateway at {}.", controller.link.peer()));
    let found = root::find(controller, arguments.encoding, arguments.wait).await?;
    show("Control association", Ok(found))?;
    let mut found = Findings::default();
    root::check(controller, &mut found).await?;

    let dialect = codecs::find_dialect(controller, arguments.termination.as_deref()).await;
    let (dialect, codec) = dialect.context("the gateway took no form of Add")?;
    found.dialect = dialect;
    let carries_calls =
        call::check(controller, (&codec, arguments.announcement), &mut found).await?;
    ensure!(carries_calls, "the gateway did not carry a call");
    codecs::check(controller, &codec, &mut found).await?;
    ensure!(controller.silences == 0, "the gateway stopped replying");
    ensure!(!found.codecs.is_empty(), "the gateway takes no codec with ReserveValue on");
    Ok(found)
}
