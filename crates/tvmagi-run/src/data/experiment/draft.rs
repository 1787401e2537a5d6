//! One experiment on the table's axis, before the origin of the model's time is known.

use tvmagi_graph::model::{Data, Initial, Model};

use super::context::{Context, Group};
use super::events::Schedule;
use super::extent::Extent;
use super::infusions::InfusionInputs;
use super::measurements::Column;
use super::routes::Routes;
use super::samples::Sample;
use super::{covariates, doses, inputs};
use crate::base::error::Result;
use crate::data::remarks::Remarks;
use crate::data::time::Tick;

/// A list for each observed column.
pub(crate) type GroupSamples = Vec<Vec<Sample>>;

pub(crate) struct Draft {
    pub group: Group,
    pub schedule: Schedule,
    pub extent: Extent,
    covariates: Vec<f64>,
    columns: GroupSamples,
}

/// Whether the model says what every state starts at, and so that nothing came before.
pub(crate) fn is_start_stated(model: &Model) -> bool {
    model.states.iter().all(|state| !matches!(state.initial, None | Some(Initial::Prior(_))))
}

impl Draft {
    pub(crate) fn new(
        context: Context,
        group: Group,
        columns: GroupSamples,
        extent: Extent,
    ) -> Result<Self> {
        let covariates = covariates::read(context, &group)?;
        Ok(Self { group, schedule: Schedule::default(), extent, covariates, columns })
    }

    /// Those of the rows and of the config. The first may move the start.
    pub(crate) fn add_events(
        &mut self,
        context: Context,
        model: &Model,
        dosing: (&Routes, &mut InfusionInputs),
        remarks: &mut Remarks,
    ) -> Result<()> {
        let Self { group, schedule, extent, covariates, .. } = self;
        schedule.add_rows(context, group, extent, dosing, remarks)?;
        schedule.add_listed(context, (group, covariates), extent, None, remarks)?;
        let first_dose = doses::without_event(context, model, group, extent, remarks)?;
        if let Some(first) = schedule.first().into_iter().chain(first_dose).reduce(f64::min) {
            match first_dose.is_some() || is_start_stated(model) {
                true => extent.begin_with(first),
                false => extent.include(first),
            }
        }
        extent.check_countable(context)
    }

    /// The experiment in the model's time, and its rows.
    pub(crate) fn finish(
        mut self,
        context: Context,
        columns: &[Column],
        infusions: &InfusionInputs,
        origin: Tick,
        remarks: &mut Remarks,
    ) -> Result<(Data, Group)> {
        let Self { group, schedule, extent, covariates, .. } = &mut self;
        schedule.add_listed(context, (group, covariates), extent, Some(origin), remarks)?;
        schedule.first().into_iter().for_each(|first| extent.include(first));
        let Self { group, schedule, extent, .. } = &self;
        let time = |tick| context.axis().time(tick, origin);
        let mut data = Data {
            name: group.name.clone(),
            start: time(extent.start),
            covariates: self.covariates.clone(),
            events: schedule.events(time),
            ..Data::default()
        };
        for (column, samples) in columns.iter().zip(&self.columns) {
            data.columns.push(column.measurements(
                samples,
                extent.start,
                schedule,
                time,
                remarks,
            )?);
        }
        for input in context.config.inputs.iter().zip(&context.roles.inputs) {
            data.inputs.push(inputs::read(context, input, group, extent, time)?);
        }
        data.inputs.extend(infusions.rates(schedule.infusions(), extent, time));
        // Counting in days may round the beginning of a window to just before the start.
        let windows = self.columns.iter().flatten().map(|s| time(s.tick) - s.window.unwrap_or(0.0));
        data.start = windows.fold(data.start, f64::min);
        if data.end() <= data.start {
            return Err(extent.only_one_time(context, group));
        }
        Ok((data, self.group))
    }
}
