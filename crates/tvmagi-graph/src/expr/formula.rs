//! A formula as the user wrote it, with its names not yet resolved.

use std::f64::consts::{E, LOG10_E, PI};
use std::ops::Range;

use super::conditional::Comparison;
use super::node::{Binary, Unary};
use super::pool::{Expr, Pool};

/// Byte offsets into a formula's text.
pub type Span = Range<usize>;

/// The functions that a formula may call.
pub const FUNCTIONS: [&str; 12] =
    ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh", "abs", "min", "max", "if"];

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct SyntaxError {
    pub message: String,
    pub span: Span,
    /// The cure.
    pub help: String,
}

/// One step of a formula in postfix order, which no later pass has to recurse over.
#[derive(Clone, Debug)]
pub(super) enum Term {
    Number(f64),
    Name(String, Span),
    Unary(Unary),
    Binary(Binary),
    Power,
    Log10,
    Tan,
    Compare(Comparison),
    /// Takes a condition, the value if it holds, and the value if not.
    If,
}

#[derive(Clone, Debug)]
pub struct Formula {
    pub(super) terms: Vec<Term>,
    /// Where an `e` is raised to a power that is not a plain number.
    pub(super) eulers: Vec<usize>,
}

impl Formula {
    /// Each use of a name, `t` and `pi` included, in the order written.
    pub fn names(&self) -> impl Iterator<Item = (&str, Span)> {
        self.terms.iter().filter_map(|term| match term {
            Term::Name(name, span) => Some((name.as_str(), span.clone())),
            _ => None,
        })
    }

    /// The uses of names that have no meaning unless they are declared: all but `pi`, and the `e`
    /// of `e^x`.
    pub fn free_names(&self) -> impl Iterator<Item = (&str, Span)> {
        self.names().filter(|(name, span)| *name != "pi" && !self.eulers.contains(&span.start))
    }

    /// The value, or the first name that `lookup` does not know. `pi` is always known.
    pub fn value(&self, lookup: impl Fn(&str) -> Option<f64>) -> Result<f64, (String, Span)> {
        if let Some((name, span)) = self.free_names().find(|(name, _)| lookup(name).is_none()) {
            return Err((name.to_owned(), span));
        }
        let pool = Pool::default();
        let folded = self.build(&pool, |name| lookup(name).map(|value| pool.number(value)));
        Ok(folded.as_number().unwrap_or(f64::NAN))
    }

    /// The expression. Callers check the names first: `lookup` must know the free ones.
    pub(crate) fn build<'p>(
        &self,
        pool: &'p Pool,
        lookup: impl Fn(&str) -> Option<Expr<'p>>,
    ) -> Expr<'p> {
        let mut stack: Vec<Expr> = Vec::new();
        for term in &self.terms {
            let mut pop = || stack.pop().expect("the parser emits operands first");
            let value = match term {
                Term::Number(value) => pool.number(*value),
                Term::Name(name, _) => {
                    lookup(name).unwrap_or_else(|| pool.number(if name == "e" { E } else { PI }))
                }
                Term::Unary(op) => pop().unary(*op),
                Term::Log10 => pop().ln() * LOG10_E,
                Term::Tan => {
                    let angle = pop();
                    angle.unary(Unary::Sin) / angle.unary(Unary::Cos)
                }
                Term::Binary(op) => {
                    let right = pop();
                    pop().binary(*op, right)
                }
                Term::Compare(comparison) => {
                    let right = pop();
                    pop().compare(*comparison, right)
                }
                Term::If => {
                    let (no, yes) = (pop(), pop());
                    pop().conditional(yes, no)
                }
                Term::Power => {
                    let exponent = pop();
                    pop().pow(exponent)
                }
            };
            stack.push(value);
        }
        stack[0]
    }
}
