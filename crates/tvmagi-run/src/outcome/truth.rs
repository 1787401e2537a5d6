//! What simulated data were made from. A report draws it beside the estimates of the same names.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TrueValues {
    pub curves: Vec<TrueCurve>,
    pub constants: Vec<(String, f64)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TrueCurve {
    pub name: String,
    /// Ascending, in the model's time.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
}

impl TrueValues {
    pub(crate) fn constant(&self, name: &str) -> Option<f64> {
        self.constants.iter().find(|(known, _)| known == name).map(|&(_, value)| value)
    }
}
