//! Fuzzing campaigns and schedule minimizing for cache coherence protocols.
