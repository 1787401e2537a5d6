//! `[fit]`, `[sampler]` and `[forecast]`.

use super::constants::Constants;
use super::node::Node;
use crate::base::error::Result;
use crate::problem::settings::{FitSettings, KernelForm, Recipe, SamplerSettings, Settings};
use crate::text::number::figure;

/// The longest horizon, as a multiple of the time that is fitted.
const MAX_SPANS: f64 = 100.0;
const MAX_LEVEL: usize = 4096;
pub(crate) const MAX_CHAINS: usize = 65_536;
/// Split R-hat needs two draws in each half of a chain.
pub(crate) const MIN_DRAWS: usize = 4;
/// The limit on counts of steps and draws.
pub(crate) const MAX_COUNT: usize = 100_000_000;

pub(super) fn read(root: &Node, constants: &Constants) -> Result<Settings> {
    let mut settings = Settings::default();
    if let Some(table) = root.get("fit") {
        table.only(&["recipe", "level", "kernels", "max_steps", "seed"])?;
        settings.fit = fit(table)?;
        settings.seed = table.read("seed", |node| node.whole(0..=u64::MAX))?.unwrap_or_default();
    }
    settings.sampler = root.read("sampler", |table| sampler(table, constants))?.unwrap_or_default();
    if let Some(table) = root.get("forecast") {
        let horizon = table.only(&["horizon"])?.read("horizon", |n| not_negative(n, constants))?;
        settings.horizon = horizon.filter(|&horizon| horizon > 0.0);
    }
    Ok(settings)
}

fn fit(table: &Node) -> Result<FitSettings> {
    let recipes = [("default", Recipe::Default), ("paper", Recipe::Paper)];
    let kernels = [("banded", KernelForm::Banded), ("exact", KernelForm::Exact)];
    Ok(FitSettings {
        recipe: table.read("recipe", |node| node.choice(&recipes))?.unwrap_or_default(),
        level: table.read("level", level)?.flatten(),
        kernels: table.read("kernels", |node| node.choice(&kernels))?,
        max_steps: table.read("max_steps", |node| node.count(1..=MAX_COUNT))?,
    })
}

fn level(node: &Node) -> Result<Option<usize>> {
    if node.text().is_ok_and(|text| text.eq_ignore_ascii_case("auto")) {
        return Ok(None);
    }
    let help =
        "give \"auto\", or a number of grid intervals per observation interval within that limit";
    node.count(1..=MAX_LEVEL).map(Some).map_err(|error| error.help(help))
}

fn sampler(table: &Node, constants: &Constants) -> Result<SamplerSettings> {
    table.only(&[
        "chains",
        "warmup",
        "draws",
        "step",
        "leapfrogs",
        "whiten",
        "checkpoint_seconds",
    ])?;
    let count = |key, range| table.read(key, |node| node.count(range));
    let step = |node: &Node| match node.number(constants)? {
        step if step > 0.0 && step.is_finite() => Ok(step),
        _ => Err(node.expected("a number above zero").help("leave it out to have it tuned")),
    };
    let seconds = table.read("checkpoint_seconds", |node| not_negative(node, constants))?;
    Ok(SamplerSettings {
        chains: count("chains", 1..=MAX_CHAINS)?,
        warmup: count("warmup", 0..=MAX_COUNT)?,
        draws: count("draws", MIN_DRAWS..=MAX_COUNT)?,
        step: table.read("step", step)?,
        leapfrogs: count("leapfrogs", 1..=MAX_COUNT)?,
        whiten: table.read("whiten", Node::flag)?,
        checkpoint_seconds: seconds.unwrap_or(SamplerSettings::default().checkpoint_seconds),
    })
}

fn not_negative(node: &Node, constants: &Constants) -> Result<f64> {
    match node.number(constants)? {
        number if number >= 0.0 && number.is_finite() => Ok(number),
        _ => Err(node.expected("a finite number, zero or more").help("give such a number")),
    }
}

pub(super) fn check_horizon(root: &Node, settings: &Settings, span: f64) -> Result<()> {
    let node = root.get("forecast").and_then(|table| table.get("horizon"));
    match node.filter(|_| settings.horizon.is_some_and(|horizon| horizon > MAX_SPANS * span)) {
        Some(node) => Err(node
            .error(format!(
                "`horizon` is over the limit of {MAX_SPANS} times the {} that the data span",
                figure(span)
            ))
            .help("give a length of time in the table's unit, or in days if it has dates")),
        None => Ok(()),
    }
}
