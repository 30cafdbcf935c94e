//! What the checks that follow the reading find.

use std::fmt::Display;

/// A setting that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{setting}: {cause}")]
#[non_exhaustive]
pub struct Fault {
    /// Its path within the table that was checked, such as `identities[2].alias`. Empty for the table itself.
    pub setting: String,
    /// What is wrong with it.
    pub cause: String,
}

impl Fault {
    /// A fault in `setting`.
    pub fn new(setting: impl Display, cause: impl Display) -> Self {
        Self { setting: setting.to_string(), cause: cause.to_string() }
    }

    /// The same fault, as the table around `table` names it.
    #[must_use]
    pub fn within(self, table: impl Display) -> Self {
        let dot = if self.setting.is_empty() { "" } else { "." };
        Self { setting: format!("{table}{dot}{}", self.setting), ..self }
    }
}

/// Fails with `cause` unless the condition holds.
pub fn require(holds: bool, setting: impl Display, cause: &str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::new(setting, cause)) }
}
