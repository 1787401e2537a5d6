//! One experiment's events: those of its rows, and those that the config lists.

use tvmagi_graph::model::Event;

use super::context::{Context, Group};
use super::doses;
use super::extent::Extent;
use super::infusions::{FieldValue, Infusion, InfusionInputs};
use super::routes::{Reader, Routes};
use crate::base::error::{Error, Result};
use crate::base::location::quoted;
use crate::config::{EventTime, EventTimes, MAX_EVENTS};
use crate::data::nonmem::Regimen;
use crate::data::remarks::Remarks;
use crate::data::time::{DAY, Tick, Timed};
use crate::text::number::to_digits;

#[derive(Default)]
pub(crate) struct Schedule {
    /// In order of time. At one time, those of rows come first, in the rows' order.
    events: Vec<Occurrence>,
    infusions: Vec<Infusion>,
}

struct Occurrence {
    tick: Tick,
    /// The row that stands at this time, if any does.
    row: Option<usize>,
    rule: usize,
    fields: Vec<f64>,
}

/// Why an event does not happen in an experiment.
enum Outside {
    BeforeFrom,
    BeforeStart(Tick),
    AfterEnd,
}

impl Schedule {
    pub(crate) fn len(&self) -> usize {
        self.events.len() + self.infusions.len()
    }

    pub(crate) fn first(&self) -> Option<Tick> {
        let infusions = self.infusions.iter().map(|infusion| infusion.from);
        infusions.chain(self.events.first().map(|event| event.tick)).reduce(f64::min)
    }

    pub(crate) fn infusions(&self) -> &[Infusion] {
        &self.infusions
    }

    pub(crate) fn events(&self, time: impl Fn(Tick) -> f64) -> Vec<Event> {
        let event =
            |o: &Occurrence| Event { time: time(o.tick), rule: o.rule, fields: o.fields.clone() };
        self.events.iter().map(event).collect()
    }

    /// Whether the table puts `row` under that of an event at its own time.
    pub(crate) fn precedes(&self, tick: Tick, row: usize) -> bool {
        let first = self.events.get(self.events.partition_point(|event| event.tick < tick));
        first.is_some_and(|event| event.tick == tick && event.row.is_some_and(|own| own < row))
    }

    pub(crate) fn add_rows(
        &mut self,
        context: Context,
        group: &Group,
        extent: &Extent,
        (routes, inputs): (&Routes, &mut InfusionInputs),
        remarks: &mut Remarks,
    ) -> Result<()> {
        let (table, amount_column) = (context.table, context.roles.nonmem.amount);
        let mut delivered = Vec::new();
        for reader in &routes.readers {
            let column = reader.source.column;
            let mut given = Vec::new();
            for timed in context.filled(reader.source, &group.rows) {
                if timed.tick > extent.horizon {
                    let is_event = context.value(timed.row, column).is_ok_and(|value| value != 0.0);
                    remarks.skip(is_event.into(), "event", AFTER_END);
                    continue;
                }
                let amount = context.value(timed.row, column)?;
                if amount == 0.0 || table.is_repeated(timed.row, column) {
                    continue;
                }
                let Some(route) = routes.route(reader, timed.row)? else { continue };
                let is_dose = amount_column == Some(column);
                delivered.extend((is_dose && route.delivers).then_some(timed.row));
                let regimen = if is_dose {
                    context.record(timed.row).regimen(amount)?
                } else {
                    Regimen::default()
                };
                let row = EventRow { reader, timed, amount, rule: route.rule, regimen };
                self.add_row(context, group, extent, &row, (routes, inputs), remarks)?;
                given.push((timed, amount));
            }
            doses::warn_of_copies(context, group, reader.source, &given, remarks);
        }
        self.sort();
        doses::check_delivered(context, group, extent, delivered)
    }

    fn add_row(
        &mut self,
        context: Context,
        group: &Group,
        extent: &Extent,
        row: &EventRow,
        (routes, inputs): (&Routes, &mut InfusionInputs),
        remarks: &mut Remarks,
    ) -> Result<()> {
        let EventRow { reader, timed, amount, rule, regimen } = *row;
        let (axis, fail) =
            (context.axis(), |fault: &str| reader.source.error(context.table, timed.row, fault));
        if axis.is_dated() && (regimen.additional > 0 || regimen.duration.is_some()) {
            remarks.warn("days", "", || {
                "the times are dates, so II and RATE are read in days. If they are in hours, convert them".into()
            });
        }
        let fields = context.fields(timed.row, &reader.fields, "the event")?;
        let field = |&field: &usize| FieldValue {
            name: &routes.field_names[field],
            value: (context.roles.fields[field] != reader.source.column).then_some(fields[field]),
        };
        let infusion = regimen.duration.map(|duration| {
            let values: Vec<FieldValue> = reader.fields.iter().map(field).collect();
            let input = inputs.input(&routes.rules()[rule], &values);
            input
                .map(|input| (input, duration))
                .map_err(|cure| fail("is given at a rate").help(cure))
        });
        let infusion = infusion.transpose()?;
        // Rounding puts the third dose of 0.1 apart at the 0.3 of a row.
        let later = |tick: Tick, by: f64| {
            if by == 0.0 { tick } else { to_digits(tick + by * axis.unit(), 14) }
        };
        for repeat in 0..=regimen.additional {
            let tick = later(timed.tick, repeat as f64 * regimen.interval);
            match (outside(context, extent, tick), infusion) {
                (Some(Outside::BeforeStart(start)), _) => {
                    let (tick, start) = (axis.label(tick), axis.label(start));
                    return Err(fail(&format!("is an event at {tick}, but `start` is {start}")).help(format!(
                        "set `start` to {tick} or earlier, or leave such rows out with `from` under [data]"
                    )));
                }
                (Some(Outside::BeforeFrom), _) => warn_of_from(context, group, tick, remarks),
                (Some(Outside::AfterEnd), _) => remarks.skip(1, "event", AFTER_END),
                (None, Some((input, duration))) => {
                    let to = later(tick, duration);
                    if !(tick < to && to.is_finite()) {
                        return Err(fail("is given over a time too short or too long to count")
                            .help("check its rate"));
                    }
                    self.infusions.push(Infusion {
                        from: tick,
                        to,
                        rate: amount / duration,
                        input,
                    });
                }
                (None, None) => {
                    let row = (repeat == 0).then_some(timed.row);
                    self.events.push(Occurrence { tick, row, rule, fields: fields.clone() });
                }
            }
        }
        self.check_count(group, |message| {
            context.table.cells().error(timed.row, reader.source.column, message)
        })
    }

    /// Among dates, a number counts days from the `origin`, which the other events may move. So
    /// those numbers alone are added once it is given, and all the rest before.
    pub(crate) fn add_listed(
        &mut self,
        context: Context,
        (group, covariates): (&Group, &[f64]),
        extent: &Extent,
        origin: Option<Tick>,
        remarks: &mut Remarks,
    ) -> Result<()> {
        let (config, axis) = (context.config, context.axis());
        let mut listed = Vec::new();
        for (rule, _) in
            config.events.iter().enumerate().filter(|e| matches!(e.1, EventTimes::Listed))
        {
            for time in config.listed_times(rule, covariates)? {
                let tick = match (time.number, axis.is_dated(), origin) {
                    (Some(days), true, Some(origin)) => origin + days * DAY,
                    (Some(number), false, None) => number + 0.0,
                    (None, _, None) => axis.span(&time.word, context.options())?.0,
                    _ => continue,
                };
                listed.push((tick, rule, time));
            }
        }
        // An event starts the model at time 0, or within the table. Any earlier one may be a slip.
        let zero = listed.iter().any(|&(tick, ..)| tick == 0.0 && !axis.is_dated()).then_some(0.0);
        let first_row = context.timeline.chosen(&context.timeline.rows)[0].tick;
        let others =
            [zero, self.first(), context.timeline.start, Some(first_row)].into_iter().flatten();
        let earliest = origin.unwrap_or_else(|| others.fold(extent.start, f64::min));
        for (tick, rule, time) in listed {
            match outside(context, extent, tick) {
                Some(Outside::BeforeFrom) => warn_of_from(context, group, tick, remarks),
                Some(Outside::BeforeStart(start)) => {
                    return Err(too_early(context, &time, tick, start));
                }
                None if tick < earliest => return Err(too_early(context, &time, tick, earliest)),
                Some(Outside::AfterEnd) => check_late(context, &time, tick, extent, remarks)?,
                None => {
                    let fields = vec![f64::NAN; context.roles.fields.len()];
                    self.events.push(Occurrence { tick, row: None, rule, fields });
                    self.check_count(group, |message| time.word.error(message))?;
                }
            }
        }
        self.sort();
        Ok(())
    }

    fn sort(&mut self) {
        let place = |event: &Occurrence| (event.row.unwrap_or(usize::MAX), event.rule);
        self.events.sort_by(|a, b| a.tick.total_cmp(&b.tick).then(place(a).cmp(&place(b))));
    }

    fn check_count(&self, group: &Group, error: impl FnOnce(String) -> Error) -> Result<()> {
        if self.len() <= MAX_EVENTS {
            return Ok(());
        }
        Err(error(format!("there are over {MAX_EVENTS} events{}, which is the limit", group.mention()))
            .help("tell the experiments apart with `group` under [data], or write doses that frequent as a rate under [inputs]"))
    }
}

const AFTER_END: &str = "after the last measurement and any forecast";

/// A row that sets a rule off.
struct EventRow<'a> {
    reader: &'a Reader<'a>,
    timed: Timed,
    amount: f64,
    rule: usize,
    regimen: Regimen,
}

/// `from` leaves earlier events out, unless `start` brings them back.
fn outside(context: Context, extent: &Extent, tick: Tick) -> Option<Outside> {
    let is_before_from = tick < *context.timeline.chosen.start();
    match context.timeline.start.map(|start| start.min(extent.start)) {
        _ if tick > extent.horizon => Some(Outside::AfterEnd),
        Some(start) if tick >= start => None,
        None if tick >= extent.start => None,
        _ if is_before_from => Some(Outside::BeforeFrom),
        start => start.map(Outside::BeforeStart),
    }
}

fn warn_of_from(context: Context, group: &Group, tick: Tick, remarks: &mut Remarks) {
    remarks.skip(1, "event", "before `from`");
    if context.timeline.start.is_none() {
        remarks.warn("before from", &group.name, || {
            let time = context.axis().label(tick);
            format!(
                "events before `from`, such as that at {time}, are left out. Set `start` under \
                 [data]: early enough to keep them, or later to confirm it"
            )
        });
    }
}

fn too_early(context: Context, time: &EventTime, tick: Tick, start: Tick) -> Error {
    let [tick, start] = [tick, start].map(|tick| context.axis().label(tick));
    (time
        .word
        .error(format!("the event at {tick} is outside the model's time, which starts at {start}")))
    .help(format!("set `start` under [data] to {tick} or earlier, or remove this time"))
}

/// An experiment may end before an event that others reach, but some row or forecast must.
fn check_late(
    context: Context,
    time: &EventTime,
    tick: Tick,
    extent: &Extent,
    remarks: &mut Remarks,
) -> Result<()> {
    let last_row = context.timeline.rows.last().map_or(extent.end, |timed| timed.closing());
    let latest = last_row + (extent.horizon - extent.end);
    remarks.skip(1, "event", AFTER_END);
    if tick <= latest + extent.slack || context.table.is_part {
        return Ok(());
    }
    let [tick, latest] = [tick, latest].map(|tick| context.axis().label(tick));
    let column = quoted(&context.roles.time.names(context.table).join(", "));
    Err((time
        .word
        .error(format!("the event at {tick} is outside the model's time, which ends at {latest}")))
    .help(format!(
        "give it in the units of {column}, remove it, or forecast that far with `horizon`"
    )))
}
