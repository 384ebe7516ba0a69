//! Which states a search may count as one, and which steps it may put off.
//!
//! A search relies on nothing about a user's rules that it has not checked in every state where it
//! relies on it. That a variant of Tardis looks at no value can be checked so, at every step. The
//! other reductions cannot for less than they save, so they are off unless the rules
//! [are built in](tardis_core::internal::Reducible::is_built_in).
//!
//! Each such saving is a *reduction*. To *put a step off* is to try it only later, as it commutes with
//! the steps between: that is partial-order reduction.

use std::ops::ControlFlow;

use tardis_core::internal::{Identifier, Machine};
use tardis_core::{AnyProtocol, Network, Processor, UnknownFault};

use super::explorer::Explorer;
use super::{Conclusion, Exploration, Programs, Search};
use crate::Limit;

/// How many states a search of every order may always take, to shorten a counterexample.
const STATES_FOR_A_SHORTER_CASE: usize = 2_000_000;

/// How a search ends when it finds that what a reduction assumes is false. It then starts again without.
pub(super) const NEEDS_FEWER_REDUCTIONS: Limit = Limit::Undecided;

/// The reductions of one search.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reductions {
    /// Whether the rules are the built-in ones. If not, every guard is evaluated in every state, and
    /// each step is watched for a look at a value.
    pub(super) is_trusted: bool,
    /// States that differ only in the names of the cores are one, and likewise of the addresses.
    core_symmetry: bool,
    addr_symmetry: bool,
    /// States that differ only in the values that stores wrote are one.
    pub(super) data_independence: bool,
    /// States that differ only in how many operations came before each store are one.
    forgets_writers: bool,
    /// States that differ only in the order of the messages for different addresses are one.
    sorts_buffers: bool,
    /// Steps that commute are tried in fewer orders.
    pub(super) partial_order: bool,
}

impl Search {
    /// Searches with every reduction that applies, and again with fewer if one proves unsound or may
    /// have hidden a shorter counterexample.
    pub(super) fn explore(
        &self,
        protocol: AnyProtocol,
        watch: &mut dyn FnMut(usize) -> ControlFlow<()>,
    ) -> Result<Exploration, UnknownFault> {
        let reductions = self.reductions(&Machine::new(protocol, self.setup.fault.as_deref())?);
        let mut search = self.clone();
        search.tuning.partial_order = reductions.partial_order;
        let found = Explorer::new(protocol, &search)?.explore(watch);
        let mut plainer = search;
        plainer.tuning.partial_order = false;
        match found.conclusion {
            Conclusion::Limit(NEEDS_FEWER_REDUCTIONS) => {
                // Partial order is given up first, and then data independence.
                plainer.rules_see_values = !reductions.partial_order;
                plainer.explore(protocol, watch)
            }
            // Only a search of every order finds the shortest counterexample.
            Conclusion::Violated(_) if reductions.partial_order => {
                let states = STATES_FOR_A_SHORTER_CASE.max(found.states.saturating_mul(4));
                plainer.max_states = self.max_states.min(states);
                let whole = plainer.explore(protocol, watch)?;
                // Rules that keep state may not fail twice, and have failed all the same.
                Ok(if matches!(whole.conclusion, Conclusion::Violated(_)) { whole } else { found })
            }
            _ => Ok(found),
        }
    }

    /// Chooses the reductions of this search: those that it asks for, and that are sound for the rules
    /// of `machine` and for its programs and checks.
    pub(super) fn reductions(&self, machine: &Machine) -> Reductions {
        let is_trusted = machine
            .reducible()
            .is_some_and(|rules| rules.is_built_in() || self.tuning.trusts_rules);
        let reduces = self.reduction && is_trusted;
        // A model that is stronger than the processors' is judged by the whole trace.
        let forgets_trace = !self.setup.is_stronger_than_processor(&self.config);
        // Symmetry and data independence are used only in a search of all programs.
        let (cores, addrs, has_distinct_values) = match self.programs {
            Programs::All { cores, addrs, .. } => (cores, addrs, self.values.is_empty()),
            Programs::One(_) => (0, 0, false),
        };
        // Data independence stays on even if the other reductions are off, as the Murphi model names
        // its data in the same way.
        let data_independence = machine.reducible().is_some()
            && !self.rules_see_values
            && has_distinct_values
            && forgets_trace;
        let renames = reduces && data_independence;
        Reductions {
            is_trusted,
            core_symmetry: renames && cores > 1,
            addr_symmetry: renames && (2..=Identifier::MOST_RENAMED_ADDRS).contains(&addrs),
            data_independence,
            forgets_writers: reduces && forgets_trace,
            // A core's queue of requests to its L1 (mRq) keeps no order between addresses either, but
            // that of an in-order core holds only one request.
            sorts_buffers: reduces
                && (self.config.network == Network::PerAddress
                    || self.config.processor != Processor::InOrder),
            partial_order: reduces && machine.movers().is_some() && self.may_put_off(machine),
        }
    }

    /// Whether the settings of this search allow partial-order reduction. It must be asked for, and the
    /// cores must be in order.
    ///
    /// Of the protocol's claims (its lemmas), the search must also check either none or exactly the
    /// default ones. The reduction skips some steps, and a skipped step is known to keep those claims
    /// only if all of the default ones held before it.
    fn may_put_off(&self, machine: &Machine) -> bool {
        let claims = machine.claims();
        let is_wanted = |claim| self.setup.checks.wants(claim);
        let wants_none = !claims.iter().any(|&claim| is_wanted(claim));
        let wants_defaults =
            claims.iter().all(|&claim| is_wanted(claim) == claim.is_on_by_default());
        self.tuning.partial_order
            && self.config.processor == Processor::InOrder
            && (wants_none || wants_defaults)
    }

    /// Makes the hasher by which the search recognizes a state that it has seen, set up so that states
    /// that `reductions` count as one get the same hash.
    pub(super) fn identifier(&self, reductions: Reductions) -> Identifier {
        let mut identifier = Identifier::default();
        identifier.history = Some(self.setup.model(&self.config));
        identifier.whole_trace = self.setup.is_stronger_than_processor(&self.config);
        // A user's rule may not declare all that it touches, and then equal states can differ in their
        // agenda, the machine's record of which steps can fire.
        identifier.agenda = !reductions.is_trusted;
        identifier.renames_cores = reductions.core_symmetry;
        identifier.renames_addrs = reductions.addr_symmetry;
        identifier.anonymous_data = reductions.data_independence;
        identifier.forgets_writers = reductions.forgets_writers;
        identifier.sorts_buffers = reductions.sorts_buffers;
        // Overwritten stores can be forgotten only if values are distinct: a load is judged by its
        // value, which such a store might otherwise share.
        identifier.stores_in_order = reductions.partial_order && reductions.data_independence;
        identifier
    }

    /// The names of the `reductions` that are on, which the report of a pass lists so that the user
    /// knows what it relies on. A warm start, in which no voluntary rule fires once a warm-up has filled
    /// the caches, is not a reduction. It is listed because it also narrows what a pass has covered.
    pub(super) fn names_of(&self, reductions: Reductions) -> impl Iterator<Item = &'static str> {
        let named = [
            (reductions.data_independence || reductions.forgets_writers, "data independence"),
            (reductions.sorts_buffers, "message order"),
            (self.tuning.starts_warm, "no later evictions from a warm start"),
            (reductions.partial_order, "partial order"),
            (reductions.core_symmetry || reductions.addr_symmetry, "symmetry"),
        ];
        named.into_iter().filter_map(|(is_on, name)| is_on.then_some(name))
    }
}
