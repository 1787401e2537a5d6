mod expected;
mod methods;
mod solver;

use std::path::Path;

use tvmagi_graph::model::{Data, Event, Measurement, Model};

use super::*;
use crate::config::Config;

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() < tolerance, "{found} is not {expected}");
}

fn model(config: &str) -> Model {
    Config::parse(config, "model.toml", Path::new(""), &[]).unwrap().model().unwrap()
}

/// An experiment from 0, whose first column has rows at `times`.
fn measured_at(times: &[f64]) -> Data {
    let rows = times.iter().map(|&time| Measurement::exact(time, 1.0));
    Data { columns: vec![rows.collect()], ..Data::default() }
}

fn event(time: f64, rule: usize, fields: &[f64]) -> Event {
    Event { time, rule, fields: fields.to_vec() }
}

fn constant(values: &[f64]) -> impl FnMut(f64, &mut [f64]) + Copy {
    |_, out| out.copy_from_slice(values)
}
