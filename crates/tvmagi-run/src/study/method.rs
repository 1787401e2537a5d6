//! The methods that a study can compare.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::comparison::Method;
use crate::config::suggestion;
use crate::problem::Problem;
use crate::problem::settings::Recipe;
use crate::stages::first_grid;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) enum StudyMethod {
    /// As the config sets it up.
    Tvmagi,
    /// With the paper's recipe, whatever the config says.
    TvmagiPaper,
    Comparison(Method),
}

impl StudyMethod {
    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        [Self::Tvmagi, Self::TvmagiPaper].into_iter().chain(Method::ALL.map(Self::Comparison))
    }

    /// Refuses a problem that the method does not apply to.
    pub(super) fn check(self, problem: &Problem) -> crate::Result<()> {
        match self {
            Self::Tvmagi => Ok(()),
            Self::TvmagiPaper => first_grid(&self.adapt(problem)).map(drop),
            Self::Comparison(method) => method.check(problem),
        }
    }

    /// The problem, with the recipe that this method fits it by.
    pub(super) fn adapt(self, problem: &Problem) -> Problem {
        let mut problem = problem.clone();
        if self == Self::TvmagiPaper {
            problem.settings.fit.recipe = Recipe::Paper;
        }
        problem
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Tvmagi => "tvmagi",
            Self::TvmagiPaper => "tvmagi-paper",
            Self::Comparison(method) => method.name(),
        }
    }
}

impl FromStr for StudyMethod {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::all().find(|method| method.name().eq_ignore_ascii_case(text.trim())).ok_or_else(
            || {
                suggestion(
                    text,
                    &Self::all().map(Self::name).collect::<Vec<_>>(),
                    "the methods are",
                )
            },
        )
    }
}

impl TryFrom<String> for StudyMethod {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<StudyMethod> for String {
    fn from(method: StudyMethod) -> Self {
        method.to_string()
    }
}

impl fmt::Display for StudyMethod {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}
