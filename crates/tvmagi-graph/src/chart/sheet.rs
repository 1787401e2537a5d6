//! Coordinates that follow the thin, bent sheet on which the ties hold.
//!
//! The unknowns are worked out one after another, forward in time. Each is its mean under Laplace's
//! approximation, given those before it, plus its coordinate times its standard deviation. A node's
//! states are then corrected, until its ties have the values that their linear approximation gave.
//!
//! The means come to see the corrected past, so they steer a path that strays back to the data, and
//! a long or unstable series does not amplify a small change as an integration would.
//!
//! The map is triangular, and its Jacobian is a constant over the ties' own. So in these coordinates
//! the ties' Jacobian drops out, and their density is that of the values that they were given.

use std::ops::Range;

use pulp::Simd;

use super::small_matrix::{factorise, pivots, solve, solve_transposed};
use crate::circuit::{Circuit, Form, Gate, Listing, Wire};
use crate::posterior::Tied;
use crate::sparse::Conditional;

/// A lane that needs more steps becomes NaN, and its chain rejects the proposal.
const MOST_STEPS: usize = 24;

/// The first lines of its listing are the coordinates.
pub(super) struct Sheet {
    listing: Listing,
    nodes: Vec<Node>,
    /// The slot of each unknown.
    pub unknowns: Vec<usize>,
}

/// A node's lines, in their order. Those from `states.end` on depend on its states.
struct Node {
    first: usize,
    /// The values that the ties should have.
    targets: Range<usize>,
    states: Range<usize>,
    /// Each tie less the value that it should have.
    misses: Range<usize>,
    /// The slopes of the ties by the states, by rows. The factors take their place.
    slopes: Range<usize>,
}

struct Builder<'a> {
    circuit: &'a mut Circuit,
    /// Of each wire at the centre.
    values: Vec<f64>,
    listing: Listing,
    /// Of each wire that has a line.
    slots: Vec<Option<usize>>,
    /// Of each unknown as the conditionals see it.
    seen: Vec<usize>,
    /// The share of a state's departure from its prediction that they see at once.
    alertness: f64,
}

impl Sheet {
    /// `conditionals` are in the order of [`forward_in_time`](super::order::forward_in_time).
    pub(super) fn new(
        circuit: &mut Circuit,
        nodes: &[Tied],
        centre: &[f64],
        alertness: f64,
        conditionals: impl IntoIterator<Item = Conditional>,
    ) -> Self {
        let (values, slots) = (circuit.values(centre), vec![None; circuit.gates().len()]);
        let mut builder = Builder {
            circuit,
            values,
            listing: Listing::default(),
            slots,
            seen: vec![0; centre.len()],
            alertness,
        };
        centre.iter().for_each(|_| _ = builder.listing.push(&Gate::Input, |slot| slot));
        let (mut pending, mut built) = (nodes.iter().peekable(), Vec::<Node>::new());
        for conditional in conditionals {
            builder.predict(&conditional);
            let is_ready = |tied: &&Tied| tied.states.iter().all(|&state| builder.has_line(state));
            if let Some(tied) = pending.next_if(is_ready) {
                let first = built.last().map_or(0, |node| node.slopes.end);
                let before = built.len().checked_sub(1).map_or(&[][..], |last| &nodes[last].states);
                built.push(builder.correct(tied, before, first));
            }
        }
        let unknowns = builder.slots[..centre.len()].iter().flatten().copied().collect();
        Self { listing: builder.listing, nodes: built, unknowns }
    }

    pub(super) fn slots(&self) -> usize {
        self.listing.len()
    }

    fn after_the_nodes(&self) -> Range<usize> {
        self.nodes.last().map_or(0, |node| node.slopes.end)..self.slots()
    }

    /// Returns the ties' log-density. They are solved to `tolerance` of their standard deviations.
    #[inline(always)]
    pub(super) fn run<S: Simd>(&self, s: S, tolerance: f64, values: &mut [S::f64s]) -> S::f64s {
        let mut squares = s.splat_f64s(0.0);
        for node in &self.nodes {
            self.listing.run(s, node.first..node.states.end, values);
            squares = s.add_f64s(squares, sum_of_squares(s, &values[node.targets.clone()]));
            self.settle(s, node, tolerance, values);
        }
        self.listing.run(s, self.after_the_nodes(), values);
        s.mul_f64s(squares, s.splat_f64s(-0.5))
    }

    /// Newton's method. A lane that has settled stays, so it does not depend on its neighbours.
    #[inline(always)]
    fn settle<S: Simd>(&self, s: S, node: &Node, tolerance: f64, values: &mut [S::f64s]) {
        let (zero, size) = (s.splat_f64s(0.0), node.states.len());
        for step in 0.. {
            self.listing.run(s, node.states.end..node.slopes.end, values);
            let (earlier, slopes) = values[..node.slopes.end].split_at_mut(node.slopes.start);
            let (earlier, misses) = earlier[..node.misses.end].split_at_mut(node.misses.start);
            factorise(s, slopes, size);
            // A miss of NaN is not settled, and no step can help it.
            let (squares, allowed) =
                (sum_of_squares(s, misses), s.splat_f64s(tolerance * tolerance));
            let is_open = s.greater_than_f64s(squares, allowed);
            let is_over = step == MOST_STEPS
                || s.reduce_sum_f64s(s.select_f64s(is_open, s.splat_f64s(1.0), zero)) == 0.0;
            let states = &mut earlier[node.states.clone()];
            if is_over {
                let is_settled = s.less_than_or_equal_f64s(squares, allowed);
                for state in states {
                    *state = s.select_f64s(is_settled, *state, s.splat_f64s(f64::NAN));
                }
                return;
            }
            solve(s, slopes, misses);
            for (state, &change) in states.iter_mut().zip(&*misses) {
                *state = s.select_f64s(is_open, s.sub_f64s(*state, change), *state);
            }
        }
    }

    /// Takes the adjoints of the unknowns to those of the coordinates, with the slope of the ties'
    /// log-density added, and leaves all others zero.
    #[inline(always)]
    pub(super) fn run_back<S: Simd>(&self, s: S, values: &[S::f64s], adjoints: &mut [S::f64s]) {
        self.listing.run_back(s, self.after_the_nodes(), values, adjoints);
        for node in self.nodes.iter().rev() {
            // By the implicit function theorem, the states hand their whole adjoints to the ties.
            self.listing.run_back(s, node.states.end..node.slopes.start, values, adjoints);
            for (state, miss) in node.states.clone().zip(node.misses.clone()) {
                adjoints[miss] = s.neg_f64s(adjoints[state]);
            }
            solve_transposed(s, &values[node.slopes.clone()], &mut adjoints[node.misses.clone()]);
            self.listing.run_back(s, node.states.end..node.misses.end, values, adjoints);
            adjoints[node.states.clone()].fill(s.splat_f64s(0.0));
            for target in node.targets.clone() {
                adjoints[target] = s.sub_f64s(adjoints[target], values[target]);
            }
            self.listing.run_back(s, node.first..node.states.start, values, adjoints);
        }
    }
}

#[inline(always)]
fn sum_of_squares<S: Simd>(s: S, values: &[S::f64s]) -> S::f64s {
    let mut sum = s.splat_f64s(0.0);
    for &value in values {
        sum = s.mul_add_e_f64s(value, value, sum);
    }
    sum
}

impl Builder<'_> {
    fn has_line(&self, wire: Wire) -> bool {
        self.slots.get(wire).is_some_and(Option::is_some)
    }

    /// The same form, of slots.
    fn placed(&self, form: &Form) -> Form {
        let slot = |wire: Wire| self.slots[wire].expect("its gates have their lines");
        let terms = form.terms.iter().map(|&(wire, weight)| (slot(wire), weight)).collect();
        Form { constant: form.constant, terms }
    }

    /// A form of the unknowns, at the values that the conditionals see.
    fn as_seen(&self, form: &Form) -> Form {
        let terms =
            form.terms.iter().map(|&(unknown, weight)| (self.seen[unknown], weight)).collect();
        Form { constant: form.constant, terms }
    }

    fn push(&mut self, of_slots: &Form) -> usize {
        self.listing.push_sum(of_slots, |slot| slot)
    }

    fn push_gates(&mut self, wires: &[Wire]) {
        self.slots.resize(self.circuit.gates().len(), None);
        for &wire in wires {
            let slot = |operand: Wire| self.slots[operand].expect("operands come first");
            assert!(wire >= self.circuit.inputs(), "a tie reads nothing from its future");
            self.slots[wire] = Some(self.listing.push(&self.circuit.gates()[wire], slot));
        }
    }

    fn predict(&mut self, Conditional { unknown, sd, slopes }: &Conditional) {
        let mut mean = Form { constant: 0.0, terms: slopes.clone() };
        mean.constant = self.values[*unknown] - mean.at(&self.values);
        let mut line = self.as_seen(&mean);
        line.terms.push((*unknown, *sd));
        self.seen[*unknown] = self.push(&line);
        self.slots[*unknown] = Some(self.seen[*unknown]);
    }

    /// The gates that `forms` need and that have no line yet.
    fn missing(&self, forms: &[Form]) -> Vec<Wire> {
        self.circuit.needs(forms.iter().flat_map(Form::wires), |wire| self.has_line(wire))
    }

    /// Adds the lines that correct a node's states, which have just been predicted. `before` are
    /// those of the node before.
    fn correct(&mut self, Tied { states, ties }: &Tied, before: &[usize], first: usize) -> Node {
        let linear =
            Vec::from_iter(ties.iter().map(|tie| self.circuit.linearised(tie, &self.values)));
        let slope = |form: &Form, state: usize| {
            form.terms.iter().find(|term| term.0 == state).map_or(0.0, |term| term.1)
        };
        let rows =
            linear.iter().map(|form| states.iter().map(|&state| slope(form, state)).collect());
        let order = pivots(rows.collect());
        let ties = Vec::from_iter(order.iter().map(|&row| ties[row].clone()));
        let targets = self.listing.len()..self.listing.len() + ties.len();
        order.iter().for_each(|&row| _ = self.push(&self.as_seen(&linear[row])));

        let (mut fixed, mut moving) = (Vec::new(), Vec::new());
        for wire in self.missing(&ties) {
            let moves =
                |operand| states.contains(&operand) || moving.binary_search(&operand).is_ok();
            let is_moving = self.circuit.gates()[wire].operands().any(moves);
            if is_moving { &mut moving } else { &mut fixed }.push(wire);
        }
        self.push_gates(&fixed);
        let start = self.listing.len();
        for (k, &state) in states.iter().enumerate() {
            // Newton's method starts as far from the prediction as the last node ended.
            let last = before.get(k).filter(|_| before.len() == states.len());
            let last = last.map_or_else(Form::default, |&last| Form::wire(last));
            let guess =
                self.placed(&Form::wire(state).plus(1.0, &last)).plus(-1.0, &self.as_seen(&last));
            self.slots[state] = Some(self.push(&guess));
        }
        self.push_gates(&moving);
        let misses = self.listing.len()..self.listing.len() + ties.len();
        for (tie, target) in ties.iter().zip(targets.clone()) {
            self.push(&self.placed(tie).plus(-1.0, &Form::wire(target)));
        }

        let columns = Vec::from_iter(
            states.iter().map(|&state| self.circuit.tangents(state, &moving, &ties)),
        );
        self.push_gates(&self.missing(&columns.concat()));
        let slopes = self.listing.len()..self.listing.len() + ties.len() * states.len();
        for row in 0..ties.len() {
            columns.iter().for_each(|column| _ = self.push(&self.placed(&column[row])));
        }
        for &state in states {
            let (actual, predicted) =
                (self.placed(&Form::wire(state)), Form::wire(self.seen[state]));
            let seen = actual.times(self.alertness).plus(1.0 - self.alertness, &predicted);
            self.seen[state] = self.push(&seen);
        }
        Node { first, targets, states: start..start + states.len(), misses, slopes }
    }
}
