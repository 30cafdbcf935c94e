//! Joins the engine to the store: its journal goes in, and the node's role comes out.

use std::collections::VecDeque;
use std::time::{SystemTime, UNIX_EPOCH};

use checkpoint::{Checkpoint, Event, Options, Store};
use links::Links;

use super::Error;
use super::node::Node;
use crate::{Engine, Entry, Settings, Time};

pub(super) struct Storage {
    pub(super) store: Store,
    /// The store's tickets that are open, each with the number of its entry in the engine's journal.
    tickets: VecDeque<(u64, u64)>,
    pub(super) role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// It has no signalling socket.
    Standby,
    /// It has the calls, and waits for the service address.
    Binding,
    Active,
}

impl Storage {
    pub(super) fn open(settings: &Settings) -> Result<Self, Error> {
        let mut options = Options::new(&settings.node.state_dir, settings.name());
        (options.checkpoints, options.records, options.failover) =
            (settings.checkpoints.clone(), settings.records.clone(), settings.failover.clone());
        Ok(Self {
            store: Store::open(options).map_err(Error::new)?,
            tickets: VecDeque::new(),
            role: Role::Standby,
        })
    }

    /// Hands the store what the engine has made.
    pub(super) fn write(&mut self, engine: &mut Engine) {
        let journal = &mut engine.exchange.journal;
        let first = journal.written + 1 - journal.entries.len() as u64;
        for (number, entry) in (first..).zip(journal.entries.drain(..)) {
            let ticket = match entry {
                Entry::Checkpoint { call, octets } => self.store.save(call, octets),
                Entry::End { call, record } => Some(self.store.end(call, record)),
                Entry::Record(record) => {
                    self.store.record(record);
                    None
                }
            };
            self.tickets.extend(ticket.map(|ticket| (ticket, number)));
        }
        self.store.flush();
        let is_failing = self.store.is_failing();
        if is_failing {
            self.tickets.clear();
        }
        journal.refuses_calls =
            is_failing && engine.exchange.settings.checkpoints.refuse_calls_on_fault;
        journal.stored = self.tickets.front().map_or(journal.written, |(_, number)| number - 1);
    }
}

impl Node {
    pub(super) fn store_event(&mut self, event: Event) -> Result<(), Error> {
        match event {
            Event::Durable(ticket) => {
                while self.storage.tickets.pop_front_if(|(open, _)| *open <= ticket).is_some() {}
            }
            Event::Active { generation, calls, last_alive } => {
                return self.become_active(generation, &calls, last_alive.unwrap_or(UNIX_EPOCH));
            }
            Event::Standby => {
                tracing::warn!(
                    calls = self.engine.calls.count(),
                    "the node is silent, and a standby"
                );
                self.start_afresh(Role::Standby);
            }
            Event::Orphaned { calls, last_alive } => {
                calls.iter().for_each(|lost| {
                    self.engine.give_up(
                        lost.call,
                        &lost.octets,
                        last_alive.unwrap_or(UNIX_EPOCH),
                        Time::now(),
                    )
                });
            }
            _ => {}
        }
        Ok(())
    }

    fn start_afresh(&mut self, role: Role) {
        self.engine =
            Engine::with_shared(self.engine.exchange.settings.clone(), rand::random(), Time::now());
        self.taps.install(&mut self.engine);
        (self.links, self.floor) = (Links::new(), super::floor_control::FloorSockets::new());
        self.storage.tickets.clear();
        self.storage.role = role;
    }

    fn become_active(
        &mut self,
        generation: u64,
        calls: &[Checkpoint],
        last_alive: SystemTime,
    ) -> Result<(), Error> {
        self.start_afresh(Role::Binding);
        let checkpoints = calls.iter().map(|saved| (saved.call, &*saved.octets));
        if let Err(error) = self.engine.resume(generation, checkpoints, last_alive, Time::now()) {
            self.start_afresh(Role::Standby);
            return Err(Error::setting("node.state_dir", error));
        }
        tracing::info!(generation, calls = self.engine.calls.count(), "active");
        match self.bind() {
            Err(error) if self.engine.exchange.settings.failover.is_some() => {
                tracing::warn!(%error, "waiting for the service address");
                Ok(())
            }
            outcome => outcome,
        }
    }

    pub(super) fn bind(&mut self) -> Result<(), Error> {
        self.links.configure(self.engine.links()).map_err(Error::new)?;
        self.storage.role = Role::Active;
        Ok(())
    }
}
