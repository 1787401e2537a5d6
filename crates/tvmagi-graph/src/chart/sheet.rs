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
use crate::circuit::{Circuit, Form, Listing, Mark, Wire};
use crate::posterior::Tied;
use crate::sparse::Conditional;

/// A lane that needs more steps becomes NaN, and its chain rejects the proposal.
const MOST_STEPS: usize = 24;

/// The first slots of its listing are the coordinates.
pub(super) struct Sheet {
    listing: Listing,
    nodes: Vec<Node>,
    after_the_nodes: Range<Mark>,
    /// The slot of each unknown.
    pub unknowns: Vec<usize>,
}

/// A node's lines in their order, and where its slots begin. It has `size` states and as many ties.
struct Node {
    size: usize,
    /// All that comes before Newton's method, its start included.
    guessing: Range<Mark>,
    /// The gates that depend on the states. The misses follow them, and then the slopes.
    moving: Range<Mark>,
    after_misses: Mark,
    after_slopes: Mark,
    /// The values that the ties should have.
    targets: usize,
    states: usize,
    /// Each tie less the value that it should have.
    misses: usize,
    /// The slopes of the ties by the states, by rows. The factors take their place.
    slopes: usize,
    /// For each state, the slots of its prediction, and of the value that the conditionals see.
    views: Box<[[usize; 2]]>,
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
}

/// Gives the compiler a copy of `$work` for each small size, whose loops it can unroll.
macro_rules! unrolled {
    ($node:expr, |$size:ident| $work:expr) => {
        unrolled!($node, |$size| $work, 1 2 3 4)
    };
    ($node:expr, |$size:ident| $work:expr, $($small:literal)*) => {
        match $node.size {
            $($small => { let $size = $small; $work })*
            $size => $work,
        }
    };
}

impl Sheet {
    /// `conditionals` are in the order of [`forward_in_time`](super::order::forward_in_time).
    pub(super) fn new(
        circuit: &mut Circuit,
        nodes: &[Tied],
        centre: &[f64],
        conditionals: impl IntoIterator<Item = Conditional>,
    ) -> Self {
        let (values, slots) = (circuit.values(centre), vec![None; circuit.gates().len()]);
        let (listing, seen) = (Listing::default(), vec![0; centre.len()]);
        let mut builder = Builder { circuit, values, listing, slots, seen };
        builder.listing.reserve(centre.len());
        let (mut pending, mut built) = (nodes.iter().peekable(), Vec::<Node>::new());
        let last_mark =
            |built: &[Node]| built.last().map(|node| node.after_slopes).unwrap_or_default();
        for conditional in conditionals {
            builder.predict(&conditional);
            let is_ready = |tied: &&Tied| tied.states.iter().all(|&state| builder.has_line(state));
            if let Some(tied) = pending.next_if(is_ready) {
                let before = built.len().checked_sub(1).map_or(&[][..], |last| &nodes[last].states);
                built.push(builder.correct(tied, before, last_mark(&built)));
            }
        }
        let unknowns = builder.slots[..centre.len()].iter().flatten().copied().collect();
        let after_the_nodes = last_mark(&built)..builder.listing.mark();
        Self { listing: builder.listing, nodes: built, after_the_nodes, unknowns }
    }

    pub(super) fn slots(&self) -> usize {
        self.listing.slots()
    }

    /// Returns the ties' log-density. They are solved to `tolerance` of their standard deviations.
    /// The conditionals see the share `alertness` of a state's departure from its prediction.
    #[inline(always)]
    pub(super) fn run<S: Simd>(
        &self,
        s: S,
        tolerance: f64,
        alertness: f64,
        values: &mut [S::f64s],
    ) -> S::f64s {
        let (mut squares, alertness) = (s.splat_f64s(0.0), s.splat_f64s(alertness));
        for node in &self.nodes {
            self.listing.run(s, node.guessing.clone(), values);
            squares = s.add_f64s(squares, sum_of_squares(s, &values[node.targets..][..node.size]));
            self.settle(s, node, tolerance, values);
            for (state, &[predicted, seen]) in (node.states..).zip(&node.views) {
                let departure = s.sub_f64s(values[state], values[predicted]);
                values[seen] = s.mul_add_e_f64s(alertness, departure, values[predicted]);
            }
        }
        self.listing.run(s, self.after_the_nodes.clone(), values);
        s.mul_f64s(squares, s.splat_f64s(-0.5))
    }

    /// Newton's method. A lane that has settled stays, so it does not depend on its neighbours.
    #[inline(always)]
    fn settle<S: Simd>(&self, s: S, node: &Node, tolerance: f64, values: &mut [S::f64s]) {
        for step in 0.. {
            self.listing.run(s, node.moving.start..node.after_slopes, values);
            let (earlier, slopes) = values.split_at_mut(node.slopes);
            let (earlier, misses) = earlier.split_at_mut(node.misses);
            let is_over = unrolled!(node, |size| newton_step(
                s,
                &mut earlier[node.states..][..size],
                &mut misses[..size],
                &mut slopes[..size * size],
                (tolerance, step == MOST_STEPS),
            ));
            if is_over {
                return;
            }
        }
    }

    /// Takes the adjoints of the unknowns to those of the coordinates, with the slope of the ties'
    /// log-density added, and leaves all others zero.
    #[inline(always)]
    pub(super) fn run_back<S: Simd>(
        &self,
        s: S,
        alertness: f64,
        values: &[S::f64s],
        adjoints: &mut [S::f64s],
    ) {
        let zero = s.splat_f64s(0.0);
        let (share, rest) = (s.splat_f64s(alertness), s.splat_f64s(1.0 - alertness));
        self.listing.run_back(s, self.after_the_nodes.clone(), values, adjoints);
        for node in self.nodes.iter().rev() {
            self.listing.run_back(s, node.moving.clone(), values, adjoints);
            // By the implicit function theorem, the states hand their whole adjoints to the ties.
            for (k, &[predicted, seen]) in node.views.iter().enumerate() {
                let of_seen = std::mem::replace(&mut adjoints[seen], zero);
                adjoints[predicted] = s.mul_add_e_f64s(rest, of_seen, adjoints[predicted]);
                adjoints[node.misses + k] =
                    s.neg_f64s(s.mul_add_e_f64s(share, of_seen, adjoints[node.states + k]));
            }
            unrolled!(node, |size| solve_transposed(
                s,
                &values[node.slopes..][..size * size],
                &mut adjoints[node.misses..][..size],
            ));
            self.listing.run_back(s, node.moving.start..node.after_misses, values, adjoints);
            for k in 0..node.size {
                let target = node.targets + k;
                adjoints[target] = s.sub_f64s(adjoints[target], values[target]);
                adjoints[node.states + k] = zero;
            }
            self.listing.run_back(s, node.guessing.clone(), values, adjoints);
        }
    }
}

/// Factorises the `slopes`, and moves the `states` of the lanes that miss by over `tolerance`.
/// Returns true, with no move, if none does or this `is_last`. Those that miss then become NaN.
#[inline(always)]
fn newton_step<S: Simd>(
    s: S,
    states: &mut [S::f64s],
    misses: &mut [S::f64s],
    slopes: &mut [S::f64s],
    (tolerance, is_last): (f64, bool),
) -> bool {
    factorise(s, slopes, states.len());
    // A miss of NaN is not settled, and no step can help it.
    let (squares, allowed) = (sum_of_squares(s, misses), s.splat_f64s(tolerance * tolerance));
    let is_open = s.greater_than_f64s(squares, allowed);
    let open = s.select_f64s(is_open, s.splat_f64s(1.0), s.splat_f64s(0.0));
    if is_last || s.reduce_sum_f64s(open) == 0.0 {
        let is_settled = s.less_than_or_equal_f64s(squares, allowed);
        for state in states {
            *state = s.select_f64s(is_settled, *state, s.splat_f64s(f64::NAN));
        }
        return true;
    }
    solve(s, slopes, misses);
    for (state, &change) in states.iter_mut().zip(&*misses) {
        *state = s.select_f64s(is_open, s.sub_f64s(*state, change), *state);
    }
    false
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
        form.moved(|wire| self.slots[wire].expect("its gates have their lines"))
    }

    /// A form of the unknowns, at the values that the conditionals see.
    fn as_seen(&self, form: &Form) -> Form {
        form.moved(|unknown| self.seen[unknown])
    }

    /// Returns the first of their slots.
    fn push_sums(&mut self, of_slots: Vec<Form>) -> usize {
        let first = self.listing.slots();
        of_slots.into_iter().for_each(|sum| _ = self.listing.push_sum(sum));
        first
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
        self.seen[*unknown] = self.listing.push_sum(line);
        self.slots[*unknown] = Some(self.seen[*unknown]);
    }

    /// The gates that `forms` need and that have no line yet.
    fn missing(&self, forms: &[Form]) -> Vec<Wire> {
        self.circuit.needs(forms.iter().flat_map(Form::wires), |wire| self.has_line(wire))
    }

    /// Adds the lines that correct a node's states, which have just been predicted. `before` are
    /// those of the node before.
    fn correct(&mut self, Tied { states, ties }: &Tied, before: &[usize], first: Mark) -> Node {
        let linear =
            Vec::from_iter(ties.iter().map(|tie| self.circuit.linearised(tie, &self.values)));
        let slope = |form: &Form, state: usize| {
            form.terms.iter().find(|term| term.0 == state).map_or(0.0, |term| term.1)
        };
        let rows =
            linear.iter().map(|form| states.iter().map(|&state| slope(form, state)).collect());
        let order = pivots(rows.collect());
        let ties = Vec::from_iter(order.iter().map(|&row| ties[row].clone()));
        let targets = self.push_sums(order.iter().map(|&row| self.as_seen(&linear[row])).collect());

        let (mut fixed, mut moving) = (Vec::new(), Vec::new());
        let moves =
            |wire, moving: &[Wire]| states.contains(&wire) || moving.binary_search(&wire).is_ok();
        for wire in self.missing(&ties) {
            let is_moving = self.circuit.gates()[wire].operands().any(|wire| moves(wire, &moving));
            if is_moving { &mut moving } else { &mut fixed }.push(wire);
        }
        self.push_gates(&fixed);
        // What Newton's method does not move in a miss is added up once.
        let part = |tie: &Form, is_moving: bool| {
            let terms = tie.terms.iter().filter(|term| moves(term.0, &moving) == is_moving);
            let constant = if is_moving { 0.0 } else { tie.constant };
            Form { constant, terms: terms.copied().collect() }
        };
        let offset = |(tie, target)| self.placed(&part(tie, false)).plus(-1.0, &Form::wire(target));
        let offsets = self.push_sums(ties.iter().zip(targets..).map(offset).collect());
        // It starts as far from the prediction as the last node ended.
        let guess = |(k, &state): (usize, &usize)| {
            let last = before.get(k).filter(|_| before.len() == states.len());
            let last = last.map_or_else(Form::default, |&last| Form::wire(last));
            self.placed(&Form::wire(state).plus(1.0, &last)).plus(-1.0, &self.as_seen(&last))
        };
        let start = self.push_sums(states.iter().enumerate().map(guess).collect());
        states.iter().zip(start..).for_each(|(&state, slot)| self.slots[state] = Some(slot));
        let guessing = first..self.listing.mark();

        self.push_gates(&moving);
        let columns = Vec::from_iter(
            states.iter().map(|&state| self.circuit.tangents(state, &moving, &ties)),
        );
        self.push_gates(&self.missing(&columns.concat()));
        let after_gates = self.listing.mark();
        let miss = |(tie, offset)| self.placed(&part(tie, true)).plus(1.0, &Form::wire(offset));
        let misses = self.push_sums(ties.iter().zip(offsets..).map(miss).collect());
        let after_misses = self.listing.mark();
        let row = |row: usize| columns.iter().map(move |column| &column[row]);
        let slopes = (0..ties.len()).flat_map(row).map(|slope| self.placed(slope)).collect();
        let slopes = self.push_sums(slopes);
        let seen = self.listing.reserve(states.len());
        let view =
            |(&state, seen): (&usize, _)| [std::mem::replace(&mut self.seen[state], seen), seen];
        Node {
            views: states.iter().zip(seen).map(view).collect(),
            size: states.len(),
            moving: guessing.end..after_gates,
            guessing,
            after_misses,
            after_slopes: self.listing.mark(),
            targets,
            states: start,
            misses,
            slopes,
        }
    }
}
