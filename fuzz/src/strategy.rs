//! A proptest strategy over programs and schedules.

use std::fmt;

use fastrand::Rng;
use proptest::prelude::Rng as _;
use proptest::strategy::{NewTree, Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use tardis_checker::Setup;
use tardis_core::{AnyProtocol, Protocol, Space};

use crate::Input;
use crate::generate::Generator;
use crate::mutate::Simplifier;
use crate::scenario::Scenario;
use crate::trial::Trials;

/// The runs that a campaign with `setup` draws from `space`. They shrink by operations, cores,
/// addresses, values, the system's features and steps, and may then leave `space`. They shrink best
/// if the test plays them with the same `setup`.
///
/// ```
/// use proptest::prelude::*;
/// use tardis_checker::Setup;
/// use tardis_core::{Space, Tardis};
///
/// let setup = Setup::default();
/// proptest!(|(input in tardis_fuzz::inputs::<Tardis>(&setup, Space::OPEN))| {
///     let case = input.play::<Tardis>(&setup)?;
///     prop_assert_eq!((case.summary, case.limit), (None, None));
/// });
/// ```
pub fn inputs<P: Protocol>(setup: &Setup, space: Space) -> impl Strategy<Value = Input> + use<P> {
    Inputs { setup: setup.clone(), space, protocol: AnyProtocol::of::<P>() }
}

#[derive(Clone)]
struct Inputs {
    setup: Setup,
    space: Space,
    protocol: AnyProtocol,
}

impl fmt::Debug for Inputs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "inputs of {} in {:?}", self.protocol.name(), self.space)
    }
}

impl Strategy for Inputs {
    type Tree = Shrinking;
    type Value = Input;

    fn new_tree(&self, runner: &mut TestRunner) -> NewTree<Self> {
        let (&Self { ref setup, ref space, protocol }, mut scenario) = (self, Scenario::default());
        let generator = Generator { protocol, setup, space, strategy: crate::Strategy::Weighted };
        generator.draw(&mut scenario, u64::MAX, &mut Rng::with_seed(runner.rng().next_u64()));
        let simplifier = Simplifier::new(scenario);
        Ok(Shrinking { source: Some(self.clone()), simplifier, proposal: None })
    }
}

struct Shrinking {
    /// Until shrinking begins.
    source: Option<Inputs>,
    simplifier: Simplifier,
    /// What the test is to judge next. Without one, that is the best so far.
    proposal: Option<Scenario>,
}

impl ValueTree for Shrinking {
    type Value = Input;

    fn current(&self) -> Input {
        self.proposal.as_ref().unwrap_or(&self.simplifier.best).clone().into()
    }

    /// The current input failed.
    fn simplify(&mut self) -> bool {
        if let Some(simpler) = self.proposal.take() {
            self.simplifier.accept(simpler);
        }
        // With its steps given, most of a run survives the removal of a part. So that comes first.
        let trials =
            self.source.take().and_then(|source| Trials::new(source.protocol, &source.setup).ok());
        let spelt_out = trials.map(|mut trials| trials.spell_out(self.simplifier.best.clone()));
        self.proposal = spelt_out.or_else(|| self.simplifier.propose());
        self.proposal.is_some()
    }

    /// The current input passed.
    fn complicate(&mut self) -> bool {
        let had_proposal = self.proposal.is_some();
        self.proposal = self.proposal.take().and_then(|_| self.simplifier.propose());
        had_proposal
    }
}
