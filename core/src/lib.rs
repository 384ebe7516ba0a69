//! The Tardis cache coherence protocol, and the processors and schedulers that drive it.

mod ids;
pub mod program;
#[doc(hidden)]
pub mod text;
mod trace;

pub use ids::{Addr, CoreId, Overflow, Timestamp};
pub use program::Program;
pub use trace::{Model, Op, OpKind, Trace};
