//! Formulas: parsed, simplified, differentiated, and lowered to what evaluates them.

mod conditional;
mod derivative;
mod formula;
mod gradient;
mod nearest;
mod node;
mod parse;
mod pool;
mod program;
mod roots;
mod simplify;
mod special;
mod switches;
mod table;
mod tape;
mod tensor;
#[cfg(test)]
mod tests;

pub use formula::{FUNCTIONS, Formula, Span, SyntaxError};
pub use nearest::nearest;
pub(crate) use node::{Binary, Node, Unary};
pub use parse::{MAX_LENGTH, MAX_NESTING, is_name};
pub use pool::MAX_OPERATIONS;
pub(crate) use pool::{Expr, Pool};
pub(crate) use program::Program;
pub(crate) use switches::Cell;
pub(crate) use tape::{Arena, CHUNK, Slot, Tape};
pub(crate) use tensor::select;
