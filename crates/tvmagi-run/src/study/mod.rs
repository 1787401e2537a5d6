//! `tvmagi study`: many data sets with one known truth, each fitted by several methods.

mod figures;
mod method;
mod overview;
mod record;
mod results;
mod sample;
mod score;
mod sweep;

use std::path::Path;
use std::time::Instant;

pub(crate) use self::method::StudyMethod;
pub(crate) use self::record::StudyJobs;
use self::record::{Fit, Metric, Score, Scored, Trial, WHOLE_FIT};
pub(crate) use self::results::TABLES;
use self::score::Judge;
pub(crate) use self::sweep::Sweep;
use crate::base::location::quoted;
use crate::base::observer::Observer;
use crate::batch::{Identity, Manifest, Shard, Work, attempt, first_usable};
use crate::config::{Config, Truth};
use crate::data::{Table, assemble};
use crate::integrate::noise::derived_seed;
use crate::problem::Problem;
use crate::problem::settings::{Backend, Recipe};
use crate::run::{self, Request};
use crate::simulation::simulated_problem;
use crate::stages::{FirstStage, first_stage};
use crate::{Error, Result};

/// What the command line asks of a study.
pub(crate) struct StudyRequest {
    pub config: Config,
    pub identity: Identity,
    pub replicates: Replicates,
    pub methods: Vec<StudyMethod>,
    pub sweeps: Vec<Sweep>,
    pub shard: Shard,
    pub backend: Backend,
}

pub(crate) enum Replicates {
    Simulated(usize),
    /// Each with its name.
    Given(Vec<(String, Table)>),
}

pub(crate) struct Study {
    batch: Manifest<StudyJobs>,
    /// One for each setting.
    configs: Vec<(Config, Truth)>,
    replicates: Replicates,
    backend: Backend,
}

/// The first stage, which the comparison methods of one replicate share, and its seconds.
type Start = (Result<FirstStage, String>, f64);

impl Study {
    /// Refuses, before any fit, a study in which nothing could be fitted.
    pub(crate) fn new(request: StudyRequest) -> Result<Self> {
        let StudyRequest { config, identity, replicates, methods, sweeps, shard, backend } =
            request;
        let keys: Vec<&String> = sweeps.iter().flat_map(Sweep::keys).collect();
        if let Some(twice) = (1..keys.len()).find(|&i| keys[..i].contains(&keys[i])) {
            return Err(Error::input(format!("{} is swept twice", quoted(keys[twice])))
                .help("give all its values to one --sweep"));
        }
        let configure = |setting: sweep::Setting| {
            let config = config.with_overrides(&setting.overrides().collect::<Vec<_>>())?;
            config.truth().map(|truth| (config, truth))
        };
        let configs = sweep::settings(&sweeps).into_iter().map(configure).collect::<Result<_>>()?;
        let names = match &replicates {
            Replicates::Simulated(count) => (1..=*count).map(|n| n.to_string()).collect(),
            Replicates::Given(tables) => tables.iter().map(|(name, _)| name.clone()).collect(),
        };
        let batch =
            Manifest::new(identity, StudyJobs { methods, sweeps, replicates: names }, shard);
        let study = Self { batch, configs, replicates, backend };
        let StudyJobs { methods, replicates, .. } = &study.batch.kind;
        let mut models = Vec::new();
        for (config, truth) in &study.configs {
            models.push(first_usable(0..replicates.len(), |replicate| {
                let problem = study.problem(config, truth, replicate)?;
                Judge::new(&problem, truth)?;
                if study.batch.identity.sampled {
                    run::DrawsWanted::at_least(&problem).check_count()?;
                }
                Ok(problem.model)
            })?);
        }
        let pairs =
            methods.iter().flat_map(|method| models.iter().map(move |model| (method, model)));
        first_usable(pairs, |(method, model)| method.check(model))?;
        Ok(study)
    }

    fn problem(&self, config: &Config, truth: &Truth, replicate: usize) -> Result<Problem> {
        let seed = seed(config, replicate);
        let mut problem = match &self.replicates {
            Replicates::Given(tables) => assemble(config, &tables[replicate].1)?.0,
            Replicates::Simulated(_) => simulated_problem(config, truth, seed)?,
        };
        problem.settings.seed = seed;
        Ok(problem)
    }

    fn fit(
        &self,
        method: StudyMethod,
        (problem, judge): (&Problem, &Judge),
        start: &mut Option<Start>,
        observer: &dyn Observer,
    ) -> Result<Scored> {
        let (mut scored, seconds) = if let StudyMethod::Comparison(method) = method {
            if start.is_none() {
                let (stage, seconds) = timed(|| attempt(|| first_stage(problem, observer)));
                *start = Some((stage?, seconds));
            }
            let (stage, shared) = start.as_ref().expect("it was just found");
            let stage = stage.as_ref().map_err(Error::failed)?;
            let (estimate, own) = timed(|| method.estimate(problem, stage, observer));
            (judge.point_estimate(&estimate?)?, shared + own)
        } else {
            let mut problem = problem.clone();
            if method == StudyMethod::TvmagiPaper {
                problem.settings.fit.recipe = Recipe::Paper;
            }
            let (backend, sample) = (self.backend.clone(), self.batch.identity.sampled);
            let request = Request { backend, sample, folder: None };
            let (outcome, seconds) = timed(|| run::fit(&problem, &request, observer));
            (judge.outcome(&outcome?)?, seconds)
        };
        scored.scores.push(Score::new(WHOLE_FIT, Metric::Seconds, seconds));
        Ok(scored)
    }
}

impl Work for Study {
    type Kind = StudyJobs;
    const UNIT: &str = "replicates";

    fn batch(&self) -> &Manifest<StudyJobs> {
        &self.batch
    }

    fn backend(&self) -> &Backend {
        &self.backend
    }

    /// The record is saved after each method, as one of them may take minutes.
    fn run_job(&self, folder: &Path, job: usize, observer: &dyn Observer) -> Result<()> {
        let (jobs, (setting, replicate)) = (&self.batch.kind, self.batch.kind.place(job));
        let (config, truth) = &self.configs[setting];
        let problem = self.problem(config, truth, replicate);
        let ready = (problem.as_ref().map_err(Error::clone))
            .and_then(|problem| Ok((problem, Judge::new(problem, truth)?)));
        let mut trial = Trial {
            seed: seed(config, replicate),
            truth: ready.as_ref().ok().map(|(_, judge)| judge.target.clone()),
            fits: self.batch.record(folder, job).map_or(Vec::new(), |trial| trial.fits),
        };
        trial.fits.truncate(jobs.methods.len() - 1);
        let mut start = None;
        for &method in &jobs.methods[trial.fits.len()..] {
            trial.fits.push(match &ready {
                Err(error) => Fit::Failed(error.to_string()),
                Ok((problem, judge)) => match method.check(&problem.model) {
                    Err(refusal) => Fit::NotApplicable(refusal.to_string()),
                    Ok(()) => attempt(|| self.fit(method, (problem, judge), &mut start, observer))?
                        .map_or_else(Fit::Failed, Fit::Done),
                },
            });
            self.batch.save(folder, job, &trial)?;
        }
        Ok(())
    }
}

/// The same under every setting, so that a sweep compares like with like.
fn seed(config: &Config, replicate: usize) -> u64 {
    derived_seed(config.settings.seed, replicate as u64)
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let began = Instant::now();
    (work(), began.elapsed().as_secs_f64())
}
