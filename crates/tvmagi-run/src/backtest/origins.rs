//! The past times from which a backtest forecasts.

use tvmagi_graph::model::gaps;
use tvmagi_graph::numeric::median;

use crate::text::number::{counted, figure};
use crate::{Error, Result};

/// Without a horizon, a forecast covers this many of the data's intervals, as hubs ask.
const USUAL_STEPS: f64 = 4.0;
/// Unless told otherwise, the first fit has this share of the times...
const LEAST_SHARE: f64 = 1.0 / 3.0;
/// ...and never fewer than this.
const FEWEST_TIMES: usize = 4;
/// Times this close, as a share of the data's spacing, are the same.
const SAME: f64 = 1e-6;

/// What is `None` is chosen from the data.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    pub origins: usize,
    pub horizon: Option<f64>,
    /// The time between origins.
    pub every: Option<f64>,
}

pub(super) struct Origins {
    /// Measured times, ascending. A whole horizon of data follows the last.
    pub times: Vec<f64>,
    pub horizon: f64,
    /// The allowance for rounding in a comparison of times.
    pub margin: f64,
}

impl Schedule {
    /// `times` are the distinct ones at which something was measured.
    pub(super) fn place(self, times: &[f64]) -> Result<Origins> {
        for (flag, value) in [("--horizon", self.horizon), ("--every", self.every)] {
            if let Some(value) = value.filter(|value| !(value.is_finite() && *value > 0.0)) {
                return Err(Error::input(format!("`{flag}` is {value}"))
                    .help("give a length of time above zero; with dates, in days"));
            }
        }
        let spacing = if times.len() > 1 { median(gaps(times)) } else { 1.0 };
        let (horizon, margin) = (self.horizon.unwrap_or(USUAL_STEPS * spacing), SAME * spacing);
        let up_to = |time: f64| times.partition_point(|&earlier| earlier <= time + margin);
        let usable = &times[..up_to(times[times.len() - 1] - horizon)];
        let usable = usable.get(FEWEST_TIMES - 1..).unwrap_or_default();
        let too_few = |room: usize| {
            let (wanted, horizon) = (counted(self.origins, "origin"), figure(horizon));
            Error::input(format!(
                "{wanted} with a horizon of {horizon} do not fit: the data have room for {room}"
            ))
            .help("lower --origins, --horizon or --every")
        };
        let Some(last) = usable.len().checked_sub(self.origins).map(|_| usable.len() - 1) else {
            return Err(too_few(usable.len()));
        };
        let steps = (self.origins - 1).max(1);
        let places: Vec<usize> = match self.every {
            Some(every) => {
                let back =
                    |k: usize| up_to(usable[last] - every * k as f64).checked_sub(FEWEST_TIMES);
                (0..self.origins).map_while(back).collect()
            }
            // A horizon apart, so that no row is scored twice, or closer if there is no room.
            None => {
                let first =
                    ((LEAST_SHARE * times.len() as f64) as usize).saturating_sub(FEWEST_TIMES);
                let apart =
                    (horizon / spacing).round().min((last.saturating_sub(first) / steps) as f64);
                (0..self.origins).map(|k| last - k * (apart as usize).max(1)).collect()
            }
        };
        let mut times: Vec<f64> = places.iter().rev().map(|&place| usable[place]).collect();
        times.dedup();
        if times.len() < self.origins {
            Err(too_few(times.len()))
        } else {
            Ok(Origins { times, horizon, margin })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn origins_are_a_horizon_apart_where_there_is_room_and_leave_a_whole_horizon() {
        let weeks: Vec<f64> = (0..30).map(|week| f64::from(7 * week)).collect();
        let place = |origins, every| {
            let found = Schedule { origins, horizon: None, every }.place(&weeks).ok()?;
            Some(found.times.iter().map(|time| time / 7.0).collect::<Vec<_>>())
        };
        assert_eq!(place(3, None).unwrap(), [17.0, 21.0, 25.0]);
        assert_eq!(place(7, None).unwrap(), [13.0, 15.0, 17.0, 19.0, 21.0, 23.0, 25.0]);
        assert_eq!(place(23, None).unwrap()[0], 3.0);
        assert_eq!(place(3, Some(70.0)).unwrap(), [5.0, 15.0, 25.0]);
        assert_eq!(
            [place(24, None), place(4, Some(70.0)), place(2, Some(0.0))],
            [None, None, None]
        );
    }
}
