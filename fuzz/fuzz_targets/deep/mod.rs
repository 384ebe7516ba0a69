//! Faults that need a long, particular history. A model wrote them without sight of the generator,
//! the mutations or the feedback.

mod faults;

use tardis_core::Fault;
use tardis_core::tardis::Rules;

/// The paper's rules, with those faults to inject.
#[derive(Clone, Default)]
pub(crate) struct Deep;

impl Rules for Deep {
    fn name(&self) -> &'static str {
        "deep-faults"
    }

    fn faults(&self) -> Vec<(Fault, &'static dyn Rules)> {
        faults::all()
    }
}
