//! Practical Tardis: the proof's protocol with nine optional features, a file each. Its rules use only
//! what any other crate can. docs/tardis-2.md says what each does, and where it needed repair.

mod check;
mod compression;
mod exclusive;
mod finite;
mod flush;
mod predictor;
mod private_write;
mod renew;
mod self_increment;

use tardis_core::tardis::{Rules, Tardis};

/// `--protocol tardis-2`.
pub type Tardis2 = Tardis<Practical, All>;

/// The nine features, to run beside others: `Tardis<MyRules, (All, MyFeature)>`.
pub type All = (
    renew::Renew,
    flush::Flush,
    exclusive::Exclusive,
    private_write::PrivateWrite,
    self_increment::SelfIncrement,
    check::Check,
    predictor::Predictor,
    compression::Compression,
    finite::Finite,
);

/// The paper's rules, under this protocol's name and without their seeded faults.
#[derive(Clone, Copy, Debug, Default)]
pub struct Practical;

impl Rules for Practical {
    fn name(&self) -> &'static str {
        "tardis-2"
    }

    fn is_built_in(&self) -> bool {
        true
    }
}
