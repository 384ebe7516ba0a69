//! Reads herdtools litmus tests and runs them on a cache coherence protocol.
