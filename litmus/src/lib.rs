//! Reads herdtools litmus tests and runs them on a cache coherence protocol.
//!
//! ```
//! use tardis_core::Model;
//! use tardis_litmus::Test;
//!
//! let test: Test = r"
//!     X86_64 SB
//!     { }
//!      P0            | P1            ;
//!      movl $1,(x)   | movl $1,(y)   ;
//!      movl (y),%eax | movl (x),%eax ;
//!     exists (0:rax=0 /\ 1:rax=0)"
//!     .parse()?;
//!
//! let weak = |model| Ok::<_, tardis_litmus::Error>(test.allowed(model)?.states().any(|state| test.satisfies(state)));
//! assert!(!weak(Model::Sc)?);
//! assert!(weak(Model::Tso)?);
//! # Ok::<(), tardis_litmus::Error>(())
//! ```

// A test is read one way: text, emit, dialect, frame, lower, test. None uses a later one.
mod condition;
mod dialect;
mod emit;
mod error;
mod export;
mod files;
mod frame;
mod generate;
mod junit;
mod limits;
mod lower;
mod model;
mod recorded;
mod run;
mod suite;
mod test;
mod text;
mod value;

pub use condition::Quantifier;
pub use error::{Error, ErrorKind};
pub use export::export;
pub use files::find_tests;
pub use generate::critical_cycles;
pub use junit::Junit;
pub use model::{Allowed, Move};
pub use run::{Harness, Options, Outcome, Report, Verdict};
pub use suite::classic_suite;
pub use test::{State, Test};

/// What the other crates of this project need, and a user of the library does not. It is no part of
/// the public API, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::export::export_run;
    pub use crate::model::allowed_unreduced;
    pub use crate::run::{AnyHarness, DutHarness, TestRunner};
}
