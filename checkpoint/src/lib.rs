//! Keeps answered calls and their records through a restart or a failover. docs/resilience.md gives the guarantees.
//!
//! A checkpoint is a call's number and opaque octets. The node's thread only fills a mailbox; the rest happens on
//! threads that each pass a batch on to the next:
//!
//! ```text
//! Store  ->  failover/  ->  local/journal   ->  local/database  ->  cdr/
//!            Redis, if      every 7 ms: safe    every 500 ms: safe
//!            configured     against kill -9     against a power cut
//! ```
//!
//! The node's loop is the same with and without failover:
//!
//! ```no_run
//! # use checkpoint::{Event, Options, Store};
//! # #[derive(serde::Serialize)]
//! # struct Record {}
//! # async fn signalling() {}
//! # async fn run() -> Result<(), checkpoint::Error> {
//! let mut store = Store::open(Options::new("/var/lib/msc-server", "gmsc-1"))?;
//! loop {
//!     tokio::select! {
//!         event = store.event() => match event {
//!             Event::Active { generation, calls, last_alive } => { /* bind the sockets, restore the calls */ }
//!             Event::Standby => { /* close the sockets, forget the calls, write no records for them */ }
//!             Event::Orphaned { calls, .. } => calls.iter().for_each(|lost| _ = store.end(lost.call, Record {})),
//!             Event::Durable(ticket) => { /* let go the answers that wait for `ticket` or a lower one */ }
//!             _ => {}
//!         },
//!         () = signalling() => {
//!             let ticket = store.save(1, b"an answered call".into()); // its answer waits for this ticket
//!             store.end(2, Record {});
//!         }
//!     }
//!     store.flush();
//!     if store.is_failing() { /* let go all answers; while one waits, wake every 50 ms to look */ }
//!     if store.may_speak() { /* send */ }
//! }
//! # }
//! ```

mod changes;
mod error;
mod failover;
mod health;
mod local;
mod mailbox;
mod settings;
mod shared;
mod store;

pub use error::Error;
pub use health::{FailoverStatus, Health, Role};
pub use settings::{FailoverSettings, Options, Settings};
pub use store::{Checkpoint, Event, Store};
