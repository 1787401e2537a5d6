//! A posterior with a point in it, as the stages pass it along.

use tvmagi_graph::model::Transform;
use tvmagi_graph::numeric::spread;
use tvmagi_graph::posterior::{Course, Design, Posterior};

#[derive(Clone)]
pub(super) struct Candidate {
    pub posterior: Posterior,
    pub point: Vec<f64>,
}

impl Candidate {
    pub(super) fn design(&self) -> &Design {
        self.posterior.design()
    }

    pub(super) fn state(&self, state: usize) -> &[f64] {
        &self.point[self.posterior.layout().state(state)]
    }

    /// The states and the parameters at one node, on their natural scales.
    pub(super) fn natural(&self, node: usize) -> (Vec<f64>, Vec<f64>) {
        let (design, layout) = (self.design(), self.posterior.layout());
        let states = design
            .states
            .iter()
            .enumerate()
            .map(|(d, state)| state.transform.natural(self.state(d)[node]));
        let parameters = design.parameters.iter().enumerate().map(|(p, role)| {
            role.transform.natural(
                self.point[layout.curve(p).map_or(layout.parameter(p), |curve| curve.start + node)],
            )
        });
        (states.collect(), parameters.collect())
    }

    /// The same paths under another design, which may have a new grid or let constants vary.
    pub(super) fn under(&self, design: Design) -> Self {
        let (old, posterior) = (self.posterior.layout(), self.posterior.with(design));
        if old == posterior.layout() {
            return Self { posterior, point: self.point.clone() };
        }
        let (from, onto) = (&self.design().grid, &posterior.design().grid);
        let mut point = Vec::with_capacity(posterior.dim());
        for state in 0..self.design().states.len() {
            point.extend(from.carry(self.state(state), onto));
        }
        for p in
            (0..self.design().parameters.len()).filter(|&p| posterior.layout().curve(p).is_some())
        {
            point.extend(match old.curve(p) {
                Some(curve) => from.carry(&self.point[curve], onto),
                None => vec![self.point[old.parameter(p)]; onto.nodes()],
            });
        }
        point.extend(&self.point[old.parameter(0)..]);
        Self { posterior, point }
    }

    /// For each unknown, a sizeable change of it: 1 on a log or logit scale, and otherwise
    /// something that follows its units.
    pub(super) fn scales(&self) -> Vec<f64> {
        let (design, layout) = (self.design(), self.posterior.layout());
        let mut scales = vec![1.0; layout.dim()];
        for (d, state) in
            design.states.iter().enumerate().filter(|(_, s)| s.transform == Transform::Identity)
        {
            let size = spread(self.state(d), 0.0);
            scales[layout.state(d)].fill(if size > 0.0 { size } else { state.kernel.amplitude });
        }
        let specs = design.parameters.iter().zip(&self.posterior.model().parameters).enumerate();
        for (p, (role, spec)) in
            specs.filter(|(_, (role, _))| role.transform == Transform::Identity)
        {
            let mut scale = self.point[layout.parameter(p)].abs().max(spec.start().abs());
            if let Course::Smooth(kernel) = role.course {
                scale = scale.max(kernel.amplitude);
            }
            let unknowns = layout.curve(p).into_iter().flatten().chain([layout.parameter(p)]);
            unknowns.for_each(|unknown| scales[unknown] = if scale > 0.0 { scale } else { 1.0 });
        }
        scales
    }
}
