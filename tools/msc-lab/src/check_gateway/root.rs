//! The gateway as a whole: finding it, and auditing it.

use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use h248::{
    Audit, AuditToken, Command, CommandReply, ContextId, Encoding, ErrorCode, Events,
    RequestedEvent, TerminationId,
};

use super::controller::{Controller, has_code};
use super::findings::{Findings, show};

const ENCODINGS: [Encoding; 3] = [Encoding::PrettyText, Encoding::CompactText, Encoding::Binary];
/// A gateway that has no controller tries about this often.
const REGISTRATION_PAUSE: Duration = Duration::from_millis(1500);

/// Takes the gateway's registration, or finds that it is running and in which encoding it answers.
pub(super) async fn find(
    controller: &mut Controller,
    encoding: Option<Encoding>,
    limit: Duration,
) -> anyhow::Result<String> {
    let deadline = Instant::now() + limit;
    if !controller.wait(limit, |controller| controller.link.is_up()).await {
        return Err(controller.link.down());
    }
    let mut guesses = [Encoding::PrettyText, Encoding::Binary].into_iter().cycle();
    loop {
        controller.wait(REGISTRATION_PAUSE, |controller| controller.registration.is_some()).await;
        let registered = controller.registration.as_ref().map(|registration| registration.encoding);
        let guess = encoding.or(registered).or_else(|| guesses.next());
        controller.endpoint.config_mut().encoding = guess.context("no encoding to try")?;
        controller.silences = 0;
        let error = match audit(controller, Audit::default()).await {
            Ok(_) => return Ok(describe(controller)),
            Err(error) => error,
        };
        let config = controller.endpoint.config_mut();
        if has_code(&error, ErrorCode::VERSION_NOT_SUPPORTED) && config.version > 1 {
            config.version -= 1;
        } else if Instant::now() >= deadline {
            let peer = controller.link.peer();
            bail!("{peer} neither registered nor passed an audit: {error:#}");
        }
    }
}

fn describe(controller: &Controller) -> String {
    let mid = controller.gateway_mid().map(ToString::to_string).unwrap_or_default();
    let version = controller.endpoint.config().version;
    let Some(registration) = &controller.registration else {
        return format!("{mid} was running already; version {version}");
    };
    let services = &registration.services;
    let reason = services.reason.as_ref().map(|reason| format!(" ({reason})")).unwrap_or_default();
    let profile = services.profile.as_ref().map_or("none".to_owned(), ToString::to_string);
    let offered = services.version.unwrap_or(1);
    format!("{mid} registered{reason}; profile {profile}; version {version} of {offered}")
}

pub(super) async fn check(controller: &mut Controller, found: &mut Findings) -> anyhow::Result<()> {
    let chosen = controller.endpoint.config().encoding;
    for encoding in ENCODINGS {
        controller.endpoint.config_mut().encoding = encoding;
        let outcome = audit(controller, Audit::default()).await.map(|_| "answers an audit");
        controller.endpoint.config_mut().encoding = chosen;
        controller.silences = 0;
        show(&format!("Encoding {}", encoding.name()), outcome)?;
    }
    show("Audit of packages", packages(controller).await)?;
    let capacity = capacity(controller).await;
    found.max_contexts = capacity.as_ref().ok().copied();
    show("Audit of capacity", capacity.map(|most| format!("{most} contexts")))?;
    if show("Congestion reports (chp)", congestion(controller).await)? {
        found.packages.push("chp");
    }
    Ok(())
}

async fn audit(
    controller: &mut Controller,
    audit: impl Into<Audit>,
) -> anyhow::Result<CommandReply> {
    controller.command(ContextId::NULL, Command::audit_value(TerminationId::ROOT, audit)).await
}

async fn packages(controller: &mut Controller) -> anyhow::Result<String> {
    let reply = audit(controller, [AuditToken::Packages]).await?;
    let packages = reply.descriptors.packages().context("the reply has no packages")?;
    let names =
        packages.iter().map(|package| format!("{}-{}", package.name.as_str(), package.version));
    Ok(names.collect::<Vec<_>>().join(" "))
}

async fn capacity(controller: &mut Controller) -> anyhow::Result<u32> {
    let reply = audit(controller, [AuditToken::Media]).await?;
    let state = reply.descriptors.media().and_then(|media| media.termination_state.as_ref());
    let most = state.and_then(|state| state.properties.value("root/maxNumberOfContexts")?.as_u64());
    let most = most.and_then(|most| u32::try_from(most).ok()).filter(|most| *most > 0);
    most.context("the reply has no root/maxNumberOfContexts")
}

/// Asks for the event, and then for the events that ROOT had before.
async fn congestion(controller: &mut Controller) -> anyhow::Result<&'static str> {
    let before = audit(controller, [AuditToken::Events]).await.ok();
    let before = before.and_then(|reply| reply.descriptors.events().cloned()).unwrap_or_default();
    controller.root_events = Some(before);
    let events = Events::new(1, [RequestedEvent::new("chp/mgcon")]);
    let modify = Command::modify(TerminationId::ROOT).with(events);
    if let Err(error) = controller.command(ContextId::NULL, modify).await {
        controller.root_events.take_if(|_| error.is::<h248::ErrorDescriptor>());
        return Err(error);
    }
    Ok("accepted")
}
