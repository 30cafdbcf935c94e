//! Puts the engine on the network. One thread owns it and the signalling sockets; the disk, the DNS, the logs
//! and the operator's sockets have threads of their own, and never block that one.

mod backlog;
mod floor_control;
mod node;
mod reload;
mod storage;
mod taps;

use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use crate::Settings;
use backlog::Backlog;
use node::Node;

/// Why a node could not start. The text names the setting.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    fn new(cause: impl ToString) -> Self {
        Self(cause.to_string())
    }

    fn setting(setting: &str, cause: impl std::fmt::Display) -> Self {
        Self(format!("{setting}: {cause}"))
    }
}

/// What the node's owner asks of it.
#[derive(Clone, Copy)]
enum Order {
    Reload,
    Stop,
}

/// Runs a node from a settings file until SIGTERM or SIGINT. SIGHUP applies the file again.
pub fn run(path: &Path) -> Result<(), Error> {
    let settings = Settings::load(path).map_err(Error::new)?;
    let log = oam::log::init(&settings.log);
    let outcome = block_on(async |backlog| {
        let (orders, receiver) = mpsc::channel(4);
        for (kind, order) in [
            (SignalKind::terminate(), Order::Stop),
            (SignalKind::interrupt(), Order::Stop),
            (SignalKind::hangup(), Order::Reload),
        ] {
            let (mut signals, orders) = (signal(kind).map_err(Error::new)?, orders.clone());
            tokio::spawn(async move {
                while signals.recv().await.is_some() && orders.send(order).await.is_ok() {}
            });
        }
        // A limit on the size of files then fails a write, as a full disk does, and does not end the process.
        let _ignored = signal(SignalKind::from_raw(libc::SIGXFSZ)).map_err(Error::new)?;
        let node = Node::start(settings, Some((PathBuf::from(path), log.clone())))?;
        notify(NotifyState::Ready);
        node.serve(receiver, backlog).await
    });
    log.flush();
    outcome
}

/// Runs a node on a thread of its own. It is serving when this returns. It has no file to reload, and leaves logging to its host.
pub fn spawn(settings: Settings) -> Result<Handle, Error> {
    let (orders, receiver) = mpsc::channel(1);
    let (started, outcome) = std::sync::mpsc::channel();
    let serve = move || {
        let result = block_on(async |backlog| {
            let node = Node::start(settings, None)?;
            let _ = started.send(Ok(()));
            node.serve(receiver, backlog).await
        });
        let _ = started.send(result);
    };
    let thread =
        std::thread::Builder::new().name("msc-server".into()).spawn(serve).map_err(Error::new)?;
    outcome.recv().map_err(Error::new)??;
    Ok(Handle { orders, thread: Some(thread) })
}

/// A [spawned](spawn) node, which stops when this is dropped.
#[derive(Debug)]
pub struct Handle {
    orders: mpsc::Sender<Order>,
    thread: Option<JoinHandle<()>>,
}

impl Handle {
    /// Stops the node as SIGTERM does.
    pub fn stop(self) {}
}

impl Drop for Handle {
    fn drop(&mut self) {
        let _ = self.orders.try_send(Order::Stop);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn block_on(task: impl AsyncFnOnce(Backlog) -> Result<(), Error>) -> Result<(), Error> {
    let (backlog, mut builder) =
        (Backlog::default(), tokio::runtime::Builder::new_current_thread());
    let task = task(backlog.clone());
    let runtime =
        builder.enable_all().on_thread_park(move || backlog.clear()).build().map_err(Error::new)?;
    let outcome = runtime.block_on(task);
    // A name lookup that hangs must not hold up the stop.
    runtime.shutdown_background();
    outcome
}

/// Tells systemd, if it is listening.
fn notify(state: NotifyState<'_>) {
    let _ = sd_notify::notify(false, &[state]);
}
