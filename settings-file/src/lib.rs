//! Reads TOML settings and CSV tables as people really save them.
//!
//! A file gives the same result with a byte-order mark, in UTF-16 or UTF-32, or with any line ending. Lines that
//! are not UTF-8 are read as Windows-1252, unless they look like another script; that is an error.
//!
//! ```
//! #[derive(Debug, serde::Deserialize)]
//! struct Settings {
//!     max_calls: Option<u32>,
//! }
//!
//! let error = settings_file::parse::<Settings>("max_cals = 5", "node.toml").unwrap_err();
//! assert_eq!(error.to_string(), "node.toml: max_cals: unknown setting; did you mean `max_calls`?");
//! ```

mod environment;
mod error;
mod fault;
mod number;
mod strict;
mod table;
mod text;

use std::path::Path;

use config::{FileFormat, Format, Value};
use serde::de::DeserializeOwned;

pub use error::{Error, nearest};
pub use fault::{Fault, require};
pub use number::telephone_number;
pub use table::{Row, Table};

const MAX_SETTINGS_MIB: u64 = 64;

/// Reads a TOML file, then applies environment variables such as `PREFIX__NODE__NAME=gmsc-2`.
///
/// Each part of a variable's name selects a key, whatever its case and punctuation, or the index of a list item.
/// Its value is plain text; a list is written with commas or as in TOML. An empty `env_prefix` applies none.
///
/// A key that `T` does not have is an error. No value is converted in a way that could change its meaning.
pub fn load<T: DeserializeOwned>(path: impl AsRef<Path>, env_prefix: &str) -> Result<T, Error> {
    let path = path.as_ref();
    let origin = path.display().to_string();
    let mut root = parse_tree(&text::read(path, MAX_SETTINGS_MIB)?, &origin)?;
    if !env_prefix.is_empty() {
        environment::apply(&mut root, env_prefix, std::env::vars_os())?;
    }
    strict::deserialize(root, &origin)
}

/// Parses TOML text as [`load`] does, without the environment. Errors name `origin` as the file.
pub fn parse<T: DeserializeOwned>(text: &str, origin: &str) -> Result<T, Error> {
    strict::deserialize(parse_tree(&text::normalise(text.to_owned()), origin)?, origin)
}

/// `config`'s builder would split names at their dots, so its parser is called directly.
fn parse_tree(text: &str, origin: &str) -> Result<Value, Error> {
    match FileFormat::Toml.parse(None, text) {
        Ok(table) => Ok(Value::new(None, table)),
        Err(error) => Err(syntax_error(&error.to_string(), text, origin)),
    }
}

/// Folds the parser's drawing (a position, a quoted line, a caret and a cause) into one line.
fn syntax_error(report: &str, text: &str, origin: &str) -> Error {
    let position =
        report.lines().next().and_then(|first| first.strip_prefix("TOML parse error at "));
    let Some(position) = position else {
        return Error::file(origin, report.trim());
    };
    let mut cause = report.lines().last().unwrap_or_default().to_owned();
    let number = position.split([' ', ',']).nth(1).and_then(|number| number.parse::<usize>().ok());
    if let Some(line) = number.and_then(|number| text.lines().nth(number.saturating_sub(1))) {
        cause.push_str(&format!(", in `{}`", error::excerpt(line.trim())));
        if line.contains(['“', '”', '„', '‘', '’']) {
            cause.push_str("; replace the typographic quotes with \"");
        } else if line.contains('\u{a0}') {
            cause.push_str("; replace the no-break space with a plain one");
        }
    }
    Error::setting(origin, position, cause)
}
