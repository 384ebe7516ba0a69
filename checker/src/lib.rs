//! Judges executions: the consistency witness, the lemmas of the Tardis proof, exhaustive search.
