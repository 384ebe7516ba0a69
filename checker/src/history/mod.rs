//! Decides whether a history of loads and stores has an order that a model allows.

pub(crate) mod black_box;
pub(crate) mod explain;
pub(crate) mod interleaving;
pub(crate) mod lists;
