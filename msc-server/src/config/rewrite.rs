//! A trunk's rules for changing numbers.

use serde::{Deserialize, Serialize};

use super::{Fault, require};
use crate::number::Number;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Party {
    #[default]
    Called,
    Calling,
}

#[derive(Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rewrite {
    #[serde(default)]
    number: Party,
    from: Number,
    to: Number,
}

impl Rewrite {
    pub(super) fn check(rules: Vec<Self>, setting: &str) -> Result<Vec<Self>, Fault> {
        for (place, rule) in rules.iter().enumerate() {
            let is_first = !rules[..place]
                .iter()
                .any(|other| (other.number, &other.from) == (rule.number, &rule.from));
            require(
                is_first,
                format!("{setting}[{place}].from"),
                "an earlier rule has the same start",
            )?;
        }
        Ok(rules)
    }

    /// Whether the number starts as one that this rule has changed.
    pub(crate) fn may_give(&self, number: &Number) -> bool {
        !self.to.as_str().is_empty() && number.as_str().starts_with(self.to.as_str())
    }

    /// The number after the rule with the longest match, if there is one.
    pub(crate) fn apply(rules: &[Self], party: Party, number: &Number) -> Option<Number> {
        let matching = rules
            .iter()
            .filter(|rule| rule.number == party && number.as_str().starts_with(rule.from.as_str()));
        let rule = matching.max_by_key(|rule| rule.from.as_str().len())?;
        number.replace_start(rule.from.as_str().len(), rule.to.as_str())
    }
}
