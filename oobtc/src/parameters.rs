//! The `name=value; name=value` lists of `a=fmtp`.

use compact_str::CompactString;

#[derive(Clone, Copy)]
pub(crate) struct Parameters<'a>(pub(crate) &'a str);

impl<'a> Parameters<'a> {
    pub(crate) fn get(self, wanted: &str) -> Option<&'a str> {
        self.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value)
    }

    /// The values of several parameters, in one pass.
    pub(crate) fn pick<const N: usize>(self, wanted: [&str; N]) -> [Option<&'a str>; N] {
        let mut values = [None; N];
        for (name, value) in self.iter() {
            if let Some(place) = wanted.iter().position(|it| it.eq_ignore_ascii_case(name)) {
                values[place].get_or_insert(value);
            }
        }
        values
    }

    /// A parameter without a value counts as 1.
    fn iter(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.0.split(';').map(|parameter| {
            let (name, value) = parameter.split_once('=').unwrap_or((parameter, "1"));
            (name.trim_ascii(), value.trim_ascii())
        })
    }

    pub(crate) fn get_or(self, name: &str, default: &'a str) -> &'a str {
        self.get(name).unwrap_or(default)
    }
}

/// Joins the parameters that have a value.
pub(crate) fn join<'a>(
    parameters: impl IntoIterator<Item = (&'a str, Option<&'a str>)>,
) -> CompactString {
    let mut text = String::with_capacity(96);
    for (name, value) in parameters {
        if let Some(value) = value {
            text.extend([if text.is_empty() { "" } else { ";" }, name, "=", value]);
        }
    }
    text.into()
}
