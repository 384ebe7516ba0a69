//! Judges executions: the consistency witness, the lemmas of the Tardis proof, exhaustive search.

mod black_box;
mod explain;
pub mod logs;
mod witness;

pub use explain::{Explanation, Legality};
pub use witness::{Breach, Edge, OrderViolation, OrderedTrace, Relation, Witness};
