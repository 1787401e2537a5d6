//! `tvmagi study`: many data sets with one known truth, each fitted by several methods.

mod figures;
mod files;
mod findings;
mod method;
mod method_results;
mod metrics;
mod overview;
mod record;
mod score;
mod sweep;

use std::path::Path;
use std::time::Instant;

pub(crate) use self::files::TABLES;
pub(crate) use self::method::StudyMethod;
pub(crate) use self::record::StudyJobs;
use self::record::{FitRecord, Metric, Replicate, Score, Scored, WHOLE_FIT};
use self::score::Scorer;
pub(crate) use self::sweep::Sweep;
use crate::base::location::quoted;
use crate::base::observer::Observer;
use crate::batch::{BatchWork, Identity, Manifest, Shard, attempt, first_usable};
use crate::config::{Config, Truth};
use crate::data::{Table, assemble};
use crate::integrate::noise::derived_seed;
use crate::problem::Problem;
use crate::problem::settings::Backend;
use crate::run::{self, Request};
use crate::simulation::simulated_problem;
use crate::stages::{FirstStage, first_stage};
use crate::{Error, Result};

/// What the command line asks of a study.
pub(crate) struct StudyRequest {
    pub config: Config,
    pub identity: Identity,
    pub replicates: DataSets,
    pub methods: Vec<StudyMethod>,
    pub sweeps: Vec<Sweep>,
    pub shard: Shard,
    pub backend: Backend,
}

pub(crate) enum DataSets {
    Simulated(usize),
    /// Each with its name.
    Given(Vec<(String, Table)>),
}

pub(crate) struct StudyWork {
    batch: Manifest<StudyJobs>,
    /// One for each setting.
    configs: Vec<(Config, Truth)>,
    replicates: DataSets,
    backend: Backend,
}

/// The first stage, which the comparison methods of one replicate share, and its seconds.
type SharedStage = (Result<FirstStage, String>, f64);

impl StudyWork {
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
            let truth = config.truth()?;
            if truth.is_random() && matches!(replicates, DataSets::Given(_)) {
                return Err(Error::input("[truth] draws values at random, so those of the table are not known")
                    .help("list each group's true values, or leave out --data and --by to simulate the replicates"));
            }
            Ok((config, truth))
        };
        let configs = sweep::settings(&sweeps).into_iter().map(configure).collect::<Result<_>>()?;
        let names = match &replicates {
            DataSets::Simulated(count) => (1..=*count).map(|n| n.to_string()).collect(),
            DataSets::Given(tables) => tables.iter().map(|(name, _)| name.clone()).collect(),
        };
        let batch =
            Manifest::new(identity, StudyJobs { methods, sweeps, replicates: names }, shard);
        let study = Self { batch, configs, replicates, backend };
        let StudyJobs { methods, replicates, .. } = &study.batch.kind;
        let mut problems = Vec::new();
        for (config, truth) in &study.configs {
            problems.push(first_usable(0..replicates.len(), |replicate| {
                let problem = study.problem(config, truth, replicate)?;
                Scorer::new(&problem, truth)?;
                if study.batch.identity.sampled {
                    run::DrawsWanted::at_least(&problem).check_count()?;
                }
                Ok(problem)
            })?);
        }
        let pairs =
            methods.iter().flat_map(|method| problems.iter().map(move |problem| (method, problem)));
        first_usable(pairs, |(method, problem)| method.check(problem))?;
        Ok(study)
    }

    fn problem(&self, config: &Config, truth: &Truth, replicate: usize) -> Result<Problem> {
        let seed = seed(config, replicate);
        let mut problem = match &self.replicates {
            DataSets::Given(tables) => assemble(config, &tables[replicate].1)?.0,
            DataSets::Simulated(_) => simulated_problem(config, truth, seed)?,
        };
        problem.settings.seed = seed;
        Ok(problem)
    }

    fn fit(
        &self,
        method: StudyMethod,
        (problem, scorer): (&Problem, &Scorer),
        start: &mut Option<SharedStage>,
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
            (scorer.point_estimate(&estimate?)?, shared + own)
        } else {
            let problem = method.adapt(problem);
            let (backend, sample) = (self.backend.clone(), self.batch.identity.sampled);
            let request = Request { backend, sample, folder: None };
            let (outcome, seconds) = timed(|| run::fit(&problem, &request, observer));
            (scorer.outcome(&outcome?)?, seconds)
        };
        scored.scores.push(Score::new(WHOLE_FIT, Metric::Seconds, seconds));
        Ok(scored)
    }
}

impl BatchWork for StudyWork {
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
            .and_then(|problem| Ok((problem, Scorer::new(problem, truth)?)));
        let mut record = Replicate {
            seed: seed(config, replicate),
            truth: ready.as_ref().ok().map(|(_, scorer)| scorer.scorable.clone()),
            fits: self.batch.record(folder, job).map_or(Vec::new(), |record| record.fits),
        };
        record.fits.truncate(jobs.methods.len() - 1);
        let mut start = None;
        for &method in &jobs.methods[record.fits.len()..] {
            record.fits.push(match &ready {
                Err(error) => FitRecord::Failed(error.sentence()),
                Ok((problem, scorer)) => match method.check(problem) {
                    Err(refusal) => FitRecord::NotApplicable(refusal.sentence()),
                    Ok(()) => {
                        attempt(|| self.fit(method, (problem, scorer), &mut start, observer))?
                            .map_or_else(FitRecord::Failed, FitRecord::Done)
                    }
                },
            });
            self.batch.save(folder, job, &record)?;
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
