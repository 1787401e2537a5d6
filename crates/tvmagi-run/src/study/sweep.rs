//! Config values that a study tries one after another.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// `KEY=V1,V2`. Several keys, as in `KEY1,KEY2=V1,V2`, take each value together.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sweep {
    keys: Vec<String>,
    values: Vec<String>,
}

/// One value from each sweep.
#[derive(Clone)]
pub(super) struct Setting<'s>(Vec<(&'s Sweep, &'s str)>);

impl Sweep {
    /// The heading of its column in the tables.
    pub(super) fn name(&self) -> String {
        self.keys.join(",")
    }

    pub(super) fn keys(&self) -> &[String] {
        &self.keys
    }
}

/// Every combination, the last sweep changing fastest. With no sweep there is one, empty.
pub(super) fn settings(sweeps: &[Sweep]) -> Vec<Setting<'_>> {
    sweeps.iter().fold(vec![Setting(Vec::new())], |settings, sweep| {
        let extended = settings.iter().flat_map(|Setting(chosen)| {
            sweep
                .values
                .iter()
                .map(move |value| Setting([chosen, &[(sweep, &**value)][..]].concat()))
        });
        extended.collect()
    })
}

impl Setting<'_> {
    /// As `--set` takes them.
    pub(super) fn overrides(&self) -> impl Iterator<Item = String> {
        self.0
            .iter()
            .flat_map(|(sweep, value)| sweep.keys.iter().map(move |k| format!("{k}={value}")))
    }

    pub(super) fn values(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|&(_, value)| value)
    }

    /// `subject`, and after it the setting if there is one.
    pub(super) fn qualify(&self, subject: &str) -> String {
        let parts = self.0.iter().map(|(sweep, value)| format!(", {} = {value}", sweep.name()));
        std::iter::once(subject.to_owned()).chain(parts).collect()
    }
}

impl FromStr for Sweep {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let usage = "give KEY=V1,V2, such as fit.level=1,2,4";
        let (keys, values) = text.split_once('=').ok_or(usage)?;
        let (keys, values) = (split(keys), split(values));
        if keys.iter().chain(&values).any(String::is_empty) {
            return Err(usage.to_owned());
        }
        match (1..values.len()).find(|&i| values[..i].contains(&values[i])) {
            Some(i) => Err(format!("the value `{}` is given twice", values[i])),
            None => Ok(Self { keys, values }),
        }
    }
}

/// Splits at the commas that are outside brackets and quotes, so that `[3, 30]` is one value.
fn split(text: &str) -> Vec<String> {
    let (mut depth, mut quote) = (0, None);
    let is_separator = |c: char| {
        match (quote, c) {
            (Some(open), _) if open == c => quote = None,
            (Some(_), _) => {}
            (None, '"' | '\'') => quote = Some(c),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth -= 1,
            (None, _) => return c == ',' && depth == 0,
        }
        false
    };
    text.split(is_separator).map(|part| part.trim().to_owned()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_within_a_value_do_not_split_it() {
        let sweep: Sweep = r#"a.b=7, [3, 30],normal(1, 2),"x,y""#.parse().unwrap();
        assert_eq!(sweep.values, ["7", "[3, 30]", "normal(1, 2)", "\"x,y\""]);
        for bad in ["fit.level", "=1,2", "fit.level=", "fit.level=1,,2", "fit.level=1,1"] {
            assert!(bad.parse::<Sweep>().is_err(), "{bad}");
        }
    }

    #[test]
    fn sweeps_combine_and_joined_keys_move_together() {
        let sweeps = ["a,b=1,2".parse().unwrap(), "c=x,y".parse().unwrap()];
        let overrides = |setting: &Setting| setting.overrides().collect::<Vec<_>>().join(" ");
        let all: Vec<String> = settings(&sweeps).iter().map(overrides).collect();
        assert_eq!(all, ["a=1 b=1 c=x", "a=1 b=1 c=y", "a=2 b=2 c=x", "a=2 b=2 c=y"]);
        assert_eq!(settings(&[]).len(), 1);
    }
}
