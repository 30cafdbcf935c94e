//! Hands batches from one thread to the next.

use std::mem;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use crate::changes::Changes;

/// The least time from one commit to the next. What comes in between waits, and wakes nobody.
pub(crate) const GROUP: Duration = Duration::from_millis(7);

#[derive(Debug, Default)]
pub(crate) struct Mailbox {
    /// Never held across I/O.
    state: Mutex<State>,
    wake: Condvar,
}

#[derive(Debug, Default)]
struct State {
    changes: Changes,
    /// The receiver wants to be woken by any batch.
    is_idle: bool,
    is_closed: bool,
}

impl Mailbox {
    /// Leaves `changes` empty.
    pub(crate) fn put(&self, changes: &mut Changes) {
        let mut state = self.state.lock();
        state.changes.append(changes);
        let is_urgent = mem::take(&mut state.is_idle) || !state.changes.fetches.is_empty();
        drop(state);
        if is_urgent {
            self.wake.notify_one();
        }
    }

    /// Waits until `earliest`, and from then until there is something or it is `latest`. A fetch or the close ends
    /// the wait at once. `empty` gets what there is. Gives whether more may come.
    pub(crate) fn take(&self, empty: &mut Changes, earliest: Instant, latest: Instant) -> bool {
        let mut state = self.state.lock();
        let is_calm = |state: &mut State| !state.is_closed && state.changes.fetches.is_empty();
        if Instant::now() < earliest {
            self.wake.wait_while_until(&mut state, is_calm, earliest);
        }
        state.is_idle = true;
        self.wake.wait_while_until(
            &mut state,
            |state| is_calm(state) && state.changes.is_empty(),
            latest,
        );
        state.is_idle = false;
        mem::swap(empty, &mut state.changes);
        let is_open = !state.is_closed;
        drop(state);
        empty.finish_drafts();
        is_open
    }

    pub(crate) fn close(&self) {
        self.state.lock().is_closed = true;
        self.wake.notify_one();
    }
}
