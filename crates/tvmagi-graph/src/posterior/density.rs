//! The posterior of one design.

use std::sync::{Arc, OnceLock};

use super::curvature::Sparsity;
use super::formulas::Formulas;
use super::gaussian::{GaussianTerm, Process};
use super::priors::Priors;
use super::{Design, Layout};
use crate::kernel::KernelStore;
use crate::model::{Data, Model};

/// The paper's eq. 11, with its second and fourth parts as one Gaussian term for each state.
///
/// [`Graph`](super::Graph) and [`Fused`](super::Fused) evaluate it. Clones share their contents.
#[derive(Clone)]
pub struct Posterior {
    source: Arc<(Model, Data)>,
    design: Arc<Design>,
    kernels: Arc<KernelStore>,
    pub(super) formulas: Arc<Formulas>,
    pub(super) sparsity: Arc<OnceLock<Sparsity>>,
    pub(super) priors: Arc<Priors>,
    pub(super) terms: Vec<Arc<GaussianTerm>>,
}

impl Posterior {
    /// Takes from `kernels` the factors that were built for this grid and these
    /// hyper-parameters, and computes the rest.
    pub fn new(model: &Model, data: &Data, design: Design, kernels: &KernelStore) -> Self {
        Self::build(Arc::new((model.clone(), data.clone())), design, kernels, None)
    }

    /// The same model and data under another design, reusing all that has not changed.
    pub fn with(&self, design: Design) -> Self {
        let alike = self.design.same_structure(&design).then_some(self);
        Self::build(Arc::clone(&self.source), design, &self.kernels, alike)
    }

    fn build(
        source: Arc<(Model, Data)>,
        design: Design,
        kernels: &KernelStore,
        alike: Option<&Self>,
    ) -> Self {
        let (model, data) = &*source;
        let processes = Process::all(&design);
        let kernels = kernels.select(design.grid.times(), processes.iter().map(|p| p.key));
        let (formulas, sparsity) = match alike {
            Some(old) => (Arc::clone(&old.formulas), Arc::clone(&old.sparsity)),
            None => (
                Arc::new(Formulas::new(model, data, &design, &kernels.factors()[0])),
                Arc::default(),
            ),
        };
        let terms =
            processes.iter().zip(kernels.factors()).enumerate().map(|(k, (process, unit))| {
                match alike.map(|old| &old.terms[k]).filter(|old| old.process == *process) {
                    Some(old) => Arc::clone(old),
                    None => Arc::new(GaussianTerm::new(process.clone(), unit)),
                }
            });
        Self {
            terms: terms.collect(),
            priors: Arc::new(Priors::new(&design, &formulas.layout)),
            kernels: Arc::new(kernels),
            design: Arc::new(design),
            formulas,
            sparsity,
            source,
        }
    }

    pub fn model(&self) -> &Model {
        &self.source.0
    }

    pub fn data(&self) -> &Data {
        &self.source.1
    }

    pub fn design(&self) -> &Design {
        &self.design
    }

    pub fn kernels(&self) -> &KernelStore {
        &self.kernels
    }

    pub fn layout(&self) -> &Layout {
        &self.formulas.layout
    }

    pub fn dim(&self) -> usize {
        self.layout().dim()
    }

    /// The unknowns that must not move, such as known starting values, ascending. Their gradient
    /// is zero and their curvature is the identity's, so only noise could move them.
    pub fn held(&self) -> &[usize] {
        &self.priors.held
    }

    /// For each state, the sum of squares that asks its path to be smooth, as it would be at an
    /// amplitude, temperature and freedom of 1.
    pub fn roughness(&self, point: &[f64]) -> Vec<f64> {
        let table = self.formulas.tabulate(&self.formulas.terms, point);
        let parts = self.terms.iter().zip(self.kernels.factors()).take(self.design.states.len());
        let roughness = parts.map(|(term, unit)| {
            let whitened = unit.times(&term.process.deviations(&table, self.layout().nodes));
            whitened.iter().step_by(2).map(|z| z * z).sum()
        });
        roughness.collect()
    }

    /// The log-density's constant: the Gaussian terms' normalisers.
    pub(super) fn constant(&self) -> f64 {
        self.terms.iter().map(|term| term.constant).sum()
    }
}
