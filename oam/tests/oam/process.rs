//! What takes a process of its own: the global log, and a disk that really runs out. Each test runs itself again.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, thread};

use oam::log::{self, Format, Level};
use oam::records::{Files, Settings};
use serde_json::Value;

use crate::records::{records, sequences, state};

const CHILD_DIR: &str = "OAM_TEST_CHILD_DIR";

fn child_dir() -> Option<PathBuf> {
    env::var_os(CHILD_DIR).map(PathBuf::from)
}

fn json_log() -> log::Log {
    log::init(&crate::with(|it: &mut log::Settings| it.format = Format::Json))
}

/// Runs the calling test after the shell commands in `prelude`, and gives its log.
fn run_child(prelude: &str, dir: &Path) -> Vec<Value> {
    let output = Command::new("sh")
        .args(["-c", &format!("{prelude}\nexec \"$0\" --exact \"$1\"")])
        .arg(env::current_exe().unwrap())
        .arg(thread::current().name().unwrap())
        .env(CHILD_DIR, dir)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    String::from_utf8(output.stderr)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[test]
fn a_second_init_gives_the_same_log() {
    if child_dir().is_some() {
        json_log().set_level(Level::Debug);
        let second = log::init(&log::Settings::default());
        tracing::debug!("shown");
        return second.flush();
    }
    let lines = run_child("", Path::new("unused"));
    assert_eq!(lines.iter().map(|line| &line["message"]).collect::<Vec<_>>(), ["shown"]);
}

#[test]
fn a_write_cut_short_leaves_no_half_line_and_no_duplicate() {
    if let Some(dir) = child_dir() {
        let log = json_log();
        let mut files = Files::open(&dir, "gmsc").unwrap();
        while let left @ 1.. = 301 - files.next_sequence() as usize {
            if let Err(error) = files.append(&records(&files, left), &Settings::default()) {
                tracing::error!(%error);
            }
        }
        files.close().unwrap();
        return log.flush();
    }
    let (_state, dir) = state();
    let lines = run_child("trap '' XFSZ; ulimit -f 8", &dir);
    assert!(
        lines.iter().any(|line| line["error"]
            .as_str()
            .is_some_and(|error| error.contains("File too large")))
    );
    assert_eq!(sequences(&dir), Vec::from_iter(1..=300));
}
