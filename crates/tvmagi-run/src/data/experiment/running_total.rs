//! `cumulative = true`: from a running total to what it gained, across its corrections.

use super::context::{Context, Group};
use crate::base::error::Result;
use crate::base::location::quoted;
use crate::data::remarks::Remarks;
use crate::data::roles::Observed;
use crate::data::time::{Tick, Timed};
use crate::text::number::{counted, figure, to_digits};

/// How many rows on each side of a fall show the usual rate, and may hold the jump that it undoes.
const NEARBY: usize = 7;
/// How many corrections a warning spells out. `tvmagi check` lists the rest.
const SPELT_OUT: usize = 3;

#[derive(Clone, Copy)]
pub(crate) struct Rise {
    from: Tick,
    pub to: Timed,
    pub amount: f64,
}

/// A fall, and the one rise that now stands for it and its neighbours, if any does.
struct Correction {
    fall: Rise,
    joined: Option<Rise>,
}

impl Rise {
    pub(crate) fn length(self) -> f64 {
        self.to.closing() - self.from
    }
}

/// `rows` are in order of time, and the first gives only the level that the others rise from.
pub(crate) fn rises(
    context: Context,
    observed: &Observed,
    group: &Group,
    rows: &[Timed],
    remarks: &mut Remarks,
) -> Result<Vec<Rise>> {
    let (table, column, name) =
        (context.table, observed.source.column, quoted(&observed.config.name.text));
    let mut totals: Vec<(Timed, f64)> = Vec::with_capacity(rows.len());
    for &timed in rows {
        let total =
            table.number((timed.row, column), table.text(timed.row, column), context.options())?;
        match totals.last().filter(|(last, _)| last.closing() >= timed.closing()) {
            None => totals.push((timed, total)),
            Some(&(_, same)) if same == total => {
                remarks.skip(1, "row", "with a running total given before")
            }
            Some((last, _)) => {
                let fault = format!(
                    "is a second running total at its time, after line {}",
                    table.cells().line(last.row)
                );
                return Err(table.cell_error(timed.row, column, &fault).help(
                    "tell the series apart with `group` under [data], or pick one with --where",
                ));
            }
        }
    }
    let rise = |[(before, low), (to, high)]: &[(Timed, f64); 2]| Rise {
        from: before.closing(),
        to: *to,
        amount: to_digits(high - low, 15),
    };
    let all: Vec<Rise> = totals.array_windows().map(rise).collect();
    let falls = || all.iter().filter(|rise| rise.amount < 0.0);
    if let Some(first) = falls().next().filter(|_| falls().count() > 2.max(all.len() / 4)) {
        let fault = format!(
            "is one of {} falls in {} steps, so this is no running total",
            falls().count(),
            all.len()
        );
        return Err(table
            .cell_error(first.to.row, column, &fault)
            .help("remove `cumulative`; a column of new counts takes over = \"previous\""));
    }
    if let Some((first, total)) = totals.first() {
        let (total, when) = (figure(*total), context.axis().label(first.closing()));
        remarks.note(match group.name.is_empty() {
            true => format!("{name} is counted from its total of {total} at {when}"),
            false => format!("{name} is counted from its first total in each group"),
        });
    }
    let (kept, corrections) = without_falls(&all);
    report(context, &name, group, &corrections, remarks);
    Ok(kept)
}

/// A fall that undoes a jump nearby, or that one undoes, is joined with it and the rows between:
/// their sum is right whichever total was wrong. Any other fall takes back counts of unknown
/// times. It hides its own row's count, which is left out, and the others stay as reported.
fn without_falls(all: &[Rise]) -> (Vec<Rise>, Vec<Correction>) {
    let (mut kept, mut corrections) = (Vec::<Rise>::with_capacity(all.len()), Vec::new());
    let mut rest = all;
    while let Some((&fall, later)) = rest.split_first() {
        rest = later;
        if fall.amount >= 0.0 {
            kept.push(fall);
            continue;
        }
        let before = &kept[kept.len().saturating_sub(NEARBY)..];
        let nearby = [before, &[fall], &later[..later.len().min(NEARBY)]].concat();
        let at = before.len();
        let found = partner(&nearby, at).and_then(|other| {
            let (first, last) = (other.min(at), other.max(at));
            Some((at - first, last - at, joined(&nearby[first..=last])?))
        });
        if let Some((earlier, further, whole)) = found {
            kept.truncate(kept.len() - earlier);
            kept.push(whole);
            rest = &later[further..];
        }
        corrections.push(Correction { fall, joined: found.map(|(.., whole)| whole) });
    }
    (kept, corrections)
}

/// The rise whose excess over the usual rate best cancels the shortfall at `at`, if by over half,
/// and if it is no ordinary busy day.
fn partner(nearby: &[Rise], at: usize) -> Option<usize> {
    let mut rates: Vec<f64> =
        nearby.iter().filter(|r| r.amount >= 0.0).map(|r| r.amount / r.length()).collect();
    rates.sort_by(f64::total_cmp);
    let usual = *rates.get(rates.len().saturating_sub(1) / 2)?;
    let excess = |index: usize| nearby[index].amount - usual * nearby[index].length();
    let left_over = |index: usize| (excess(index) + excess(at)).abs();
    let best = (0..nearby.len()).min_by(|&a, &b| left_over(a).total_cmp(&left_over(b)))?;
    let others = (0..nearby.len()).filter(|&index| index != best && nearby[index].amount >= 0.0);
    let ordinary = others.map(|index| excess(index).abs()).fold(0.0, f64::max);
    (left_over(best) < 0.5 * excess(at).abs() && excess(best) > 2.0 * ordinary).then_some(best)
}

/// `None` if they leave a gap, or fall all the same.
fn joined(rises: &[Rise]) -> Option<Rise> {
    let amount = to_digits(rises.iter().map(|rise| rise.amount).sum(), 15);
    let is_whole = rises.array_windows().all(|[a, b]| a.to.closing() == b.from);
    (is_whole && amount >= 0.0).then_some(Rise {
        from: rises[0].from,
        to: rises.last()?.to,
        amount,
    })
}

fn report(
    context: Context,
    name: &str,
    group: &Group,
    corrections: &[Correction],
    remarks: &mut Remarks,
) {
    let label = |tick| context.axis().label(tick);
    let describe = |Correction { fall, joined }: &Correction| {
        let line = context.table.cells().line(fall.to.row);
        let done = match joined {
            Some(whole) => format!(
                "which a jump nearby offsets, so {} to {} is fitted as one count of {}",
                label(whole.from),
                label(whole.to.closing()),
                figure(whole.amount)
            ),
            None => {
                "so that row's count is unknown and is left out, and all others stay as reported"
                    .to_owned()
            }
        };
        format!("by {} at {} (line {line}), {done}", figure(-fall.amount), label(fall.to.closing()))
    };
    for correction in corrections {
        remarks.note(format!("{name} falls{} {}", group.mention(), describe(correction)));
    }
    if !corrections.is_empty() {
        remarks.warn(&format!("corrections {name}"), &group.name, || {
            let first: Vec<String> = corrections.iter().take(SPELT_OUT).map(describe).collect();
            let more = match corrections.len() - first.len() {
                0 => String::new(),
                more => format!("; `tvmagi check` lists {more} more"),
            };
            let count = counted(corrections.len(), "correction");
            format!("the running total {name} has {count}. It falls {}{more}", first.join("; "))
        });
    }
}
