//! The crate as its users see it, through real sockets and files.

mod control;
mod generate;
mod hep;
mod metrics;
mod process;
mod records;

use std::thread;
use std::time::{Duration, Instant};

/// Long enough to mean "never", on any machine.
const PATIENCE: Duration = Duration::from_secs(60);

#[track_caller]
fn eventually(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "the condition never came true");
        thread::sleep(Duration::from_millis(10));
    }
}

/// Changes a default, as a struct that may grow has no literal.
fn with<T: Default>(change: impl FnOnce(&mut T)) -> T {
    let mut value = T::default();
    change(&mut value);
    value
}
