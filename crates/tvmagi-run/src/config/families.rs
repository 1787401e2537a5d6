//! Distributions as a config spells them: priors, and delays.

use tvmagi_graph::expr::{FUNCTIONS, Formula, is_name, nearest};
use tvmagi_graph::model::{Delay, Prior};

use super::constants::Constants;
use super::node::{Node, suggestion};
use crate::base::error::Result;
use crate::base::location::quoted;

/// A distribution's name, its arguments, and how to make it from them.
type Family<T> = (&'static str, &'static [&'static str], fn(&[f64]) -> T);

const PRIORS: [Family<Prior>; 9] = [
    ("normal", &["mean", "sd"], |x| Prior::Normal { mean: x[0], sd: x[1] }),
    ("lognormal", &["log_mean", "log_sd"], |x| Prior::Lognormal { log_mean: x[0], log_sd: x[1] }),
    ("uniform", &["a", "b"], |x| Prior::Uniform { low: x[0], high: x[1] }),
    ("loguniform", &["a", "b"], |x| Prior::Loguniform { low: x[0], high: x[1] }),
    ("exponential", &["rate"], |x| Prior::Exponential { rate: x[0] }),
    ("gamma", &["shape", "rate"], |x| Prior::Gamma { shape: x[0], rate: x[1] }),
    ("beta", &["a", "b"], |x| Prior::Beta { a: x[0], b: x[1] }),
    ("laplace", &["location", "scale"], |x| Prior::Laplace { location: x[0], scale: x[1] }),
    ("loglaplace", &["log_location", "log_scale"], |x| Prior::Loglaplace {
        log_location: x[0],
        log_scale: x[1],
    }),
];

const DELAYS: [Family<Delay>; 3] = [
    ("gamma", &["shape", "rate"], |x| Delay::Gamma { shape: x[0], rate: x[1] }),
    ("lognormal", &["log_mean", "log_sd"], |x| Delay::Lognormal { log_mean: x[0], log_sd: x[1] }),
    ("exponential", &["rate"], |x| Delay::Gamma { shape: 1.0, rate: x[0] }),
];

/// Whether `text` starts as a distribution does, and not as a formula.
pub(super) fn names_distribution(text: &str) -> bool {
    let Some((name, arguments)) = text.split_once('(') else { return false };
    let name = name.trim();
    let likely = arguments.contains(',') || nearest(name, PRIORS.map(|p| p.0)).is_some();
    is_name(name) && likely && !FUNCTIONS.contains(&name) && Formula::parse(text).is_err()
}

impl Node {
    /// Such as `"lognormal(log(0.3), 0.2)"`. The model checks that it is a distribution.
    pub(super) fn prior(&self, constants: &Constants) -> Result<Prior> {
        self.distribution("prior", &PRIORS, constants)
    }

    /// A length of time, or a distribution of one.
    pub(super) fn delay(&self, constants: &Constants) -> Result<Delay> {
        match names_distribution(&self.text()?) {
            true => self.distribution("delay", &DELAYS, constants),
            false => self.number(constants).map(Delay::Fixed),
        }
    }

    fn distribution<T>(
        &self,
        kind: &str,
        families: &[Family<T>],
        constants: &Constants,
    ) -> Result<T> {
        let text = self.text()?;
        let (Some(open), Some(inside)) = (text.find('('), text.trim_end().strip_suffix(')')) else {
            return Err(self.expected("a distribution").help("write it like \"gamma(4, 2)\""));
        };
        let name = text[..open].trim();
        let Some((name, wanted, make)) = families.iter().find(|f| f.0.eq_ignore_ascii_case(name))
        else {
            let names: Vec<&str> = families.iter().map(|family| family.0).collect();
            return Err((self.part(0..open).error(format!("{} is not a {kind}", quoted(name))))
                .help(suggestion(name, &names, &format!("the {kind}s are"))));
        };
        let (mut start, mut depth, mut arguments) = (open + 1, 0, Vec::new());
        let is_separator = |c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            c == ',' && depth == 0
        };
        for argument in inside[start..].split(is_separator) {
            arguments.push(self.evaluate(&text, start..start + argument.len(), constants)?);
            start += argument.len() + 1;
        }
        if arguments.len() != wanted.len() {
            return Err(self
                .error(format!("{} has the wrong number of arguments", quoted(&text)))
                .help(format!("write {name}({})", wanted.join(", "))));
        }
        Ok(make(&arguments))
    }
}
