//! The Rust library: what was released, and that it can do all that the command can.

use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use tvmagi_run::{
    Backend, Column, Config, Error, ErrorKind, Fit, Frame, Interval, Options, Result, Resumed,
    Study, Table, Update, check, export_stan_csv, fit, fit_by, load, resume, simulate, study,
};

use crate::study::{with_truth, write_sets};
use crate::support::Sandbox;

fn decay(sandbox: &Sandbox) -> (Config, Table) {
    let config = Config::load(sandbox.path("decay.toml")).unwrap();
    let table = config.table().unwrap();
    (config, table)
}

/// A program that was written for release 0.1.0. Never change it to make it compile.
#[test]
fn a_program_for_the_first_release_still_works() -> Result<()> {
    fn plain<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>(_: &T) {}
    fn shown(value: &impl Display) -> String {
        value.to_string()
    }
    let sandbox = Sandbox::with_decay();
    let config: Config = Config::load(sandbox.path("decay.toml"))?.set("fit.seed", 7)?;
    let parsed: Config = Config::parse(&sandbox.text("decay.toml"))?;
    let tables: [Table; 3] = [
        config.table()?,
        Table::read(sandbox.path("decay.csv"), &config)?,
        Table::parse(sandbox.text("decay.csv"), &parsed)?,
    ];
    let options: Options = Options::default().no_sample().folder(sandbox.path("during"));
    let run: fn(&Config, &Table, &Options) -> Result<Fit, Error> = fit;
    let found: Fit = run(&config, &tables[2], &options)?;
    plain(&(config, tables, options, found.clone()));

    let times: &[f64] = found.times();
    let curves: Vec<(&str, &[Interval])> = found.curves().collect();
    assert_eq!((curves[0].0, curves[0].1.len()), ("x", times.len()));
    assert_eq!(found.curve("x"), Some(curves[0].1));
    let constants: Vec<(&str, Interval)> = found.constants().collect();
    assert_eq!(constants.iter().map(|found| found.0).collect::<Vec<_>>(), ["k", "sigma[x]"]);
    let Interval { map, mean, sd, lower, upper, .. } = found.constant("k").unwrap();
    assert!(lower < 0.3 && 0.3 < upper && (map - mean).abs() < sd);
    assert_eq!(found.warnings().collect::<Vec<&str>>(), [""; 0]);
    assert!(shown(&found).contains("sigma[x]"));
    found.write(sandbox.path("after"))?;
    assert_eq!(sandbox.text("after/curves.csv"), sandbox.text("during/curves.csv"));

    let error: Error = found.write(sandbox.path("after")).unwrap_err();
    plain(&(error.clone(), Interval::default()));
    assert!(![ErrorKind::Failed, ErrorKind::Interrupted].contains(&error.kind()));
    let error: Box<dyn std::error::Error + Send + Sync> = error.into();
    assert!(shown(&error).contains("not empty"));
    Ok(())
}

#[test]
fn columns_in_memory_fit_as_their_file_does_and_the_draws_give_the_estimates() {
    let sandbox = Sandbox::with_decay();
    sandbox.run("fit decay.toml --chains 2 --draws 30 --seed 3 --out run").succeeds();
    let (config, rows) = (decay(&sandbox).0, sandbox.csv("decay.csv"));
    let column = |name| Column::Numbers(rows.iter().map(|row| row.number(name)).collect());
    let frame = Frame::new().with("t", column("t")).with("x", column("x"));
    let options = Options::default().chains(2).draws(30).seed(3).keep_draws();
    let found = fit(&config, &Table::from_frame(&frame, &config).unwrap(), &options).unwrap();

    let written = load(sandbox.path("run")).unwrap();
    assert_eq!(found.frame("curves"), written.frame("curves"));
    assert_eq!(found.diagnostics().unwrap(), written.diagnostics().unwrap());
    assert!(found.concerns().any(|(kind, message)| kind == "low_ess" && message.contains('`')));
    let draws = found.draws().unwrap();
    assert_eq!(draws.shape("x").unwrap(), [2, 30, found.times().len()]);
    let mean = draws.read("k").unwrap().iter().sum::<f64>() / 60.0;
    assert!((mean - found.constant("k").unwrap().mean).abs() < 1e-12);
    assert_eq!(found.sample_stats().unwrap().read("divergent__").unwrap().len(), 60);

    found.write(sandbox.path("saved")).unwrap();
    assert_eq!(export_stan_csv(sandbox.path("saved"), &Options::default()).unwrap().draws, 30);
    let ragged = frame.with("y", Column::Numbers(vec![1.0]));
    assert!(Table::from_frame(&ragged, &config).unwrap_err().to_string().contains("`y`"));
}

#[test]
fn a_fit_reports_its_progress_is_cancelled_and_resumes_to_the_same_result() {
    let sandbox = Sandbox::with_decay();
    let ((config, table), options) = (decay(&sandbox), Options::default().chains(2).draws(200));
    let (tasks, has_drawn) = (Arc::new(Mutex::new(Vec::new())), Arc::new(AtomicBool::new(false)));
    let (seen, flag) = (Arc::clone(&tasks), Arc::clone(&has_drawn));
    let listen = move |update: Update| {
        if let Update::Progress { task, done, .. } = update {
            seen.lock().unwrap().push(task.to_owned());
            flag.fetch_or(task == "sampling" && done > 0, Relaxed);
        }
    };
    let stopping = options.clone().on_update(listen).stop_when(move || has_drawn.load(Relaxed));
    let error = fit(&config, &table, &stopping.folder(sandbox.path("run"))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Interrupted);
    assert!(tasks.lock().unwrap().iter().any(|task| task == "warming up"));

    let Resumed::Fit(resumed) = resume(sandbox.path("run"), &Options::default()).unwrap() else {
        panic!("one fit was stopped");
    };
    assert_eq!(resumed.frame("curves"), fit(&config, &table, &options).unwrap().frame("curves"));
}

#[test]
fn simulate_check_and_a_chosen_backend_give_what_the_commands_do() {
    let sandbox = with_truth();
    let config = Config::load(sandbox.path("m.toml")).unwrap();
    let made = simulate(&config).unwrap();
    assert_eq!(made.csv(), sandbox.run("simulate m.toml").stdout);
    made.write(sandbox.path("made.csv")).unwrap();
    let table = Table::read(sandbox.path("made.csv"), &config).unwrap();
    let checked = check(&config, &table, &Options::default()).unwrap().to_string();
    let printed = sandbox.run("check m.toml --data made.csv").stdout;
    assert_eq!(checked.lines().last(), printed.lines().last());

    let [fused, graph] = [Backend::Fused, Backend::Graph].map(|backend| {
        let options = Options::default().chains(2).draws(4).backend(backend).threads(1);
        let short = config.set("sampler.warmup", 5).unwrap();
        fit(&short, &table, &options).unwrap().constant("k").unwrap()
    });
    let flags = "--chains 2 --draws 4 --set sampler.warmup=5 --backend graph --out graph";
    sandbox.run(&format!("fit m.toml --data made.csv {flags}")).succeeds();
    assert_eq!(graph.mean, sandbox.rows_named("graph/constants.csv", "k")[0].number("mean"));
    assert!((fused.map / graph.map - 1.0).abs() < 1e-6 && fused.mean != graph.mean);
}

#[test]
fn many_fits_need_no_folder_of_the_caller_s() {
    let sandbox = with_truth();
    write_sets(&sandbox, &[("01", 0.2), ("02", 0.4)]);
    let config = Config::load(sandbox.path("m.toml")).unwrap();
    let table = Table::read(sandbox.path("sets.csv"), &config).unwrap();
    let options = Options::default().no_sample();
    let batch = fit_by(&config, &table, "set", &options).unwrap();
    let series: Vec<(&str, PathBuf)> = batch.series().collect();
    assert_eq!(series[1].0, "02");
    assert!((load(&series[1].1).unwrap().constant("k").unwrap().map - 0.4).abs() < 0.01);
    let constants = batch.frame("constants").unwrap().unwrap();
    assert_eq!(constants.column("set").unwrap().text().unwrap()[0].as_deref(), Some("01"));
    let folder = batch.folder().to_owned();
    drop(batch);
    assert!(!folder.exists());

    let scored = study(&config, &Study::default().replicates(2), &options).unwrap();
    let metrics = scored.frame("metrics").unwrap().unwrap();
    assert_eq!(metrics.column("n").unwrap().numbers().unwrap()[0], 2.0);
}
