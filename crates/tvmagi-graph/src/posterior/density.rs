//! The posterior of one design.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::equations::Equations;
use super::hierarchy::{self, Hierarchy};
use super::measurements::{self, Block};
use super::site::{Site, Source};
use super::{Belief, Design, Evaluation, Layout, Symmetric, Unknown, priors, processes, volume};
use crate::expr::{Expr, Pool};
use crate::kernel::KernelStore;
use crate::model::{Data, Initial, Model};
use crate::terms::{Linear, Network, Term, Trace};

/// Clones share their contents.
#[derive(Clone)]
pub struct Posterior {
    source: Arc<Source>,
    design: Arc<Design>,
    kernels: Arc<KernelStore>,
    pub(super) frame: Arc<Frame>,
    network: Arc<Network>,
    ties: usize,
    /// For each row of the hierarchy's term, its amplitude's unknown.
    amplitudes: Arc<[usize]>,
    volume: Arc<OnceLock<Arc<Network>>>,
}

/// What stays the same while the ties, the kernels and the beliefs change.
pub(super) struct Frame {
    layout: Layout,
    /// The measurements' layers and terms.
    pub measurements: Network,
    pub blocks: Vec<Block>,
    /// Those, and the layers of `equations`.
    network: Network,
    equations: Equations,
}

/// The values of the states at one node that ties determine, given the earlier nodes. Each one's
/// tie is the row of [`Posterior::tie_term`] that has its number.
pub type TieBlock = Vec<usize>;

impl Frame {
    fn new(source: &Source, design: &Design, layout: Layout) -> Self {
        let site = Site::new(source, design, &layout);
        let mut measurements = Network::new(layout.elimination_order(design));
        let blocks = measurements::add(&site, &mut measurements);
        let mut network = measurements.clone();
        let equations = Equations::add(&site, &mut network);
        Self { layout, measurements, blocks, network, equations }
    }
}

impl Design {
    /// Whether two designs of one layout have the same [`Frame`].
    fn same_frame(&self, other: &Self) -> bool {
        let (experiments, roles) = (self.experiments.iter(), self.parameters.iter());
        experiments
            .zip(&other.experiments)
            .all(|(a, b)| a.grid == b.grid && a.transforms == b.transforms)
            && roles.zip(&other.parameters).all(|(a, b)| a.transform == b.transform)
            && self.processes().is_some() == other.processes().is_some()
    }
}

impl Posterior {
    /// Takes from `kernels` the factors that were built for this design, and computes the rest.
    pub fn new(model: &Model, experiments: &[Data], design: Design, kernels: &KernelStore) -> Self {
        Self::build(Arc::new(Source::new(model, experiments)), design, kernels, None)
    }

    /// The same model and data under another design, reusing all that has not changed.
    pub fn with(&self, design: Design) -> Self {
        Self::build(Arc::clone(&self.source), design, &self.kernels, Some(self))
    }

    fn build(source: Arc<Source>, design: Design, known: &KernelStore, old: Option<&Self>) -> Self {
        let layout = Layout::new(&source.model, &design);
        let alike = old.filter(|old| old.frame.layout == layout && old.design.same_frame(&design));
        let frame = alike.map_or_else(
            || Arc::new(Frame::new(&source, &design, layout)),
            |old| old.frame.clone(),
        );
        let (site, mut network) =
            (Site::new(&source, &design, &frame.layout), frame.network.clone());

        let (kernels, ties) = match design.processes() {
            Some(states) => {
                let kernels = processes::factors(&site, states, known);
                let rows = processes::rows(&site, &frame.equations, states, &kernels);
                (kernels, rows)
            }
            None => (hierarchy::factors(&site, known), frame.equations.ties(&site)),
        };
        let hierarchy = Hierarchy::new(&site, &kernels);
        let (amplitudes, beliefs) =
            (hierarchy.amplitudes.as_slice().into(), priors::beliefs(&site));
        network.constant = ties.normaliser() + hierarchy.normaliser;
        let ties = network.add_term(ties.term(&source));
        let jacobian = design.jacobian.then(|| volume_terms(&site, &kernels)).into_iter().flatten();
        for term in
            hierarchy.term(&site).into_iter().chain(priors::terms(&site, &beliefs)).chain(jacobian)
        {
            network.add_term(term);
        }
        network.held =
            beliefs.iter().filter(|entry| entry.1 == Belief::Held).map(|entry| entry.0).collect();
        network.held.sort_unstable();
        if let Some(old) = alike {
            network.share_sparsity(&old.network);
        }
        let (design, kernels, network) = (Arc::new(design), Arc::new(kernels), Arc::new(network));
        Self { source, design, kernels, frame, network, ties, amplitudes, volume: Arc::default() }
    }

    pub(super) fn site(&self) -> Site<'_> {
        Site::new(&self.source, &self.design, self.layout())
    }

    pub fn model(&self) -> &Model {
        &self.source.model
    }

    pub fn experiments(&self) -> &[Data] {
        &self.source.experiments
    }

    pub fn design(&self) -> &Design {
        &self.design
    }

    pub fn kernels(&self) -> &KernelStore {
        &self.kernels
    }

    pub fn layout(&self) -> &Layout {
        &self.frame.layout
    }

    pub fn network(&self) -> &Arc<Network> {
        &self.network
    }

    pub fn dim(&self) -> usize {
        self.layout().dim()
    }

    /// The unknowns that must not move, such as known starting values, ascending. Their gradient
    /// is zero and their curvature is the identity's, so only noise could move them.
    pub fn held(&self) -> &[usize] {
        self.network.held()
    }

    /// The logarithms of noise levels, amplitudes and spreads that can move.
    pub fn scales(&self) -> Vec<usize> {
        let scales = self
            .layout()
            .unknowns()
            .filter(|(u, _)| u.is_amplitude() || matches!(u, Unknown::Noise(_)));
        scales.map(|(_, at)| at).filter(|at| self.held().binary_search(at).is_err()).collect()
    }

    pub fn trace(&self, point: &[f64]) -> Trace {
        Trace::new(&self.network, point)
    }

    /// At one point. For many, keep a [`Fused`](super::Fused).
    pub fn at(&self, point: &[f64]) -> Evaluation {
        let trace = self.trace(point);
        Evaluation { value: trace.log_density(), gradient: trace.gradient() }
    }

    /// The Gauss-Newton curvature, which is never indefinite. Each amplitude and spread has its
    /// expected curvature given all else, and like a noise level it is coupled to nothing.
    pub fn curvature(&self, point: &[f64]) -> Symmetric {
        let amplitudes: Vec<usize> =
            self.layout().unknowns().filter(|u| u.0.is_amplitude()).map(|u| u.1).collect();
        let mut curvature = Linear::new(self.trace(point)).curvature(&amplitudes);
        for &at in self.amplitudes.iter().filter(|at| self.held().binary_search(at).is_err()) {
            *curvature.diagonal_mut(at) += 2.0;
        }
        curvature
    }

    /// The terms of the measurements, each with its column. A row's first direction is its mean on
    /// the noise's scale, and the second is `log σ`.
    pub fn measurement_terms(&self) -> impl Iterator<Item = (usize, usize)> {
        self.frame.blocks.iter().map(|block| (block.term, block.column))
    }

    /// Under [`Ties::Steps`](super::Ties) it has a row for each of [`Layout::states`], and its
    /// direction is the tie's residual.
    pub fn tie_term(&self) -> usize {
        self.ties
    }

    /// The terms of the curves, the pooling and the priors, and last the Jacobian's if there is one.
    pub fn prior_terms(&self) -> Range<usize> {
        self.ties + 1..self.network.terms.len()
    }

    /// Experiment by experiment, in the order of time; `None` if the ties are processes.
    pub fn tie_blocks(&self) -> Option<Vec<TieBlock>> {
        let (layout, states) = (self.layout(), &self.model().states);
        let tied =
            |d: usize| matches!(states[d].initial, Some(Initial::Formula(_) | Initial::Steady));
        let block = move |e: usize, node: usize| -> TieBlock {
            (0..states.len())
                .filter(|&d| node > 0 || tied(d))
                .map(|d| layout.state(e, d).start + node)
                .collect()
        };
        let experiments = 0..self.design.experiments.len();
        let blocks =
            experiments.flat_map(|e| (0..layout.nodes(e).len()).map(move |node| block(e, node)));
        self.design
            .processes()
            .is_none()
            .then(|| blocks.filter(|block| !block.is_empty()).collect())
    }

    /// The logarithm of the ties' Jacobian, as a network of its own.
    pub fn volume(&self) -> &Arc<Network> {
        self.volume.get_or_init(|| {
            let mut network = Network::new(self.network.order.to_vec());
            network.held.clone_from(&self.network.held);
            for term in volume_terms(&self.site(), &self.kernels) {
                network.add_term(term);
            }
            Arc::new(network)
        })
    }

    /// Two states, and the first one's rate's slope by the second at the nodes of all experiments,
    /// on their unconstrained scales. Slopes that are always zero are left out.
    pub fn rate_slopes(&self, trace: &Trace) -> Vec<(usize, usize, Vec<f64>)> {
        let mut slopes = trace.slopes(self.frame.equations.rates_index);
        slopes.retain(|&(_, variable, _)| variable < self.model().states.len());
        slopes
    }

    /// The parameters that only noise levels depend on.
    pub fn noise_parameters(&self) -> Vec<usize> {
        let (model, pool) = (self.model(), Pool::default());
        let all = model.expand(&model.natural_bindings(&pool));
        let optional = all.initials.into_iter().chain(all.scales).flatten();
        let events = all.events.into_iter().flatten().map(|(_, value)| value);
        let formulas = all.rates.into_iter().chain(all.observables).chain(optional).chain(events);
        let used: Vec<usize> = formulas.flat_map(Expr::variables).collect();
        (0..model.parameters.len()).filter(|p| !used.contains(&(model.states.len() + p))).collect()
    }
}

fn volume_terms(site: &Site, kernels: &KernelStore) -> Vec<Term> {
    match site.design.processes() {
        Some(_) => processes::volume(site, &kernels.factors()[0]).into_iter().collect(),
        None => volume::terms(site),
    }
}
