//! Many fits at once: simulation studies, and one fit for each series of a table.

pub(crate) mod methods;
mod simulation;

pub(crate) use simulation::simulate;
