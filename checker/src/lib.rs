//! Judges executions: the consistency witness, the lemmas of the Tardis proof, exhaustive search.

mod witness;

pub use witness::{
    Breach, Edge, Explanation, Legality, OrderViolation, OrderedTrace, Relation, Witness,
};
