//! A proptest strategy over programs and schedules.

use std::fmt;
use std::marker::PhantomData;

use fastrand::Rng;
use proptest::prelude::Rng as _;
use proptest::strategy::{NewTree, Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use tardis_checker::Setup;
use tardis_core::{Protocol, Space};

use crate::Input;
use crate::generate::Generator;
use crate::mutate::Simplifier;
use crate::scenario::Scenario;
use crate::trial::Trials;

/// The runs that a campaign over `space` draws for `P`. They shrink by operations, cores,
/// addresses, values, the system's features and steps, and may then leave `space`.
///
/// ```
/// use proptest::prelude::*;
/// use tardis_checker::Setup;
/// use tardis_core::{Space, Tardis};
///
/// proptest!(|(input in tardis_fuzz::inputs::<Tardis>(Space::OPEN))| {
///     let case = input.play::<Tardis>(&Setup::default())?;
///     prop_assert_eq!((case.summary, case.limit), (None, None));
/// });
/// ```
pub fn inputs<P: Protocol>(space: Space) -> impl Strategy<Value = Input> {
    Inputs::<P> { space, protocol: PhantomData }
}

struct Inputs<P> {
    space: Space,
    protocol: PhantomData<P>,
}

impl<P: Protocol> fmt::Debug for Inputs<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "inputs of {} in {:?}", P::name(), self.space)
    }
}

impl<P: Protocol> Strategy for Inputs<P> {
    type Tree = Shrinking;
    type Value = Input;

    fn new_tree(&self, runner: &mut TestRunner) -> NewTree<Self> {
        let (setup, mut scenario) = (&Setup::default(), Scenario::default());
        let generator =
            Generator { setup, space: &self.space, strategy: crate::Strategy::Weighted };
        generator.draw::<P>(&mut scenario, &mut Rng::with_seed(runner.rng().next_u64()));
        let scenario = Trials::<P>::new(setup).expect("it has no fault").spell_out(scenario);
        Ok(Shrinking { simplifier: Simplifier::new(scenario), proposal: None })
    }
}

struct Shrinking {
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
        self.proposal = self.simplifier.propose();
        self.proposal.is_some()
    }

    /// The current input passed.
    fn complicate(&mut self) -> bool {
        let had_proposal = self.proposal.is_some();
        self.proposal = self.proposal.take().and_then(|_| self.simplifier.propose());
        had_proposal
    }
}
