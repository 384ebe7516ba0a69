//! Orders the accesses that have the same timestamp and the same physical time.
//!
//! Exact times fix the memory order except within such a tie. Each tie is split into components, which
//! share no core and no address that the tie writes, and each component is solved as a small history with
//! no times. Components affect each other only through a race: tied stores to one address, of which any
//! may come last. A later read usually shows which did. Where none does, the choice is made by
//! backtracking over the components, with conflict-directed backjumping.

mod component;
mod split;

use std::collections::{BTreeMap, BTreeSet};

use tardis_core::{Model, Trace};

use super::verify::LegalOrder;
use super::{History, Limit};
use split::{Request, Ties};

/// Reorders each tie of `order`, which is sorted by time, so that the whole is legal, if it can be.
/// If not, as many components as possible are solved, so that what is left wrong is worth reporting.
///
/// A component may need an earlier race to end in a value that it reads, and then *asks* for that value.
/// If the component with that race cannot oblige, the one that asked tries its next choice of values.
///
/// `solve` finds the order of a history with no times, if it has one.
pub(super) fn resolve(
    trace: &Trace,
    model: Model,
    order: &mut [u32],
    mut solve: impl FnMut(&History) -> Result<Option<LegalOrder>, Limit>,
) -> Result<(), Limit> {
    let mut ties = Ties::new(trace, model, order);
    let mut attempts: BTreeMap<usize, Attempt> = BTreeMap::new();
    // Once it is known that there is no legal order, nothing is tried again.
    let mut is_hopeless = false;
    // Going from the last component to the first, each asks of earlier ones only what it must.
    let mut unsolved = ties.components.len();
    while let Some(current) = unsolved.checked_sub(1) {
        unsolved = current;
        let mut attempt = attempts.remove(&current).unwrap_or_default();
        let component = &ties.components[current];
        let inputs = loop {
            let Some(inputs) = component.nth_inputs(attempt.choice) else { break None };
            if ties.reorder(component, &inputs, order, &mut solve)? {
                break Some(inputs);
            }
            attempt.choice += 1;
        };
        // Record what the component asks of earlier races. If it failed, that withdraws its requests.
        let asked = inputs.iter().flatten().copied().chain(std::iter::repeat(None));
        for (contested, value) in component.contested.iter().zip(asked) {
            if let Some(race) = contested.earlier_race {
                ties.races[race].request = value.map(|value| Request { value, by: current });
            }
        }
        if inputs.is_some() {
            if attempt.choice > 0 {
                attempts.insert(current, attempt);
            }
            continue;
        }
        // Jump back to the nearest component that asked something of this one, to have it ask again.
        let races = component.contested.iter().filter_map(|contested| contested.own_race);
        attempt.conflicts.extend(races.filter_map(|race| Some(ties.races[race].request?.by)));
        match attempt.conflicts.pop_first().filter(|_| !is_hopeless) {
            Some(asker) => {
                // The components before the asker will start again from their first choice.
                while attempts.first_key_value().is_some_and(|(&first, _)| first < asker) {
                    attempts.pop_first();
                }
                let retry = attempts.entry(asker).or_default();
                retry.choice += 1;
                retry.conflicts.append(&mut attempt.conflicts);
                unsolved = asker + 1;
            }
            None => is_hopeless = true,
        }
    }
    Ok(())
}

/// How far a component has come through the values that it could ask of earlier ones.
#[derive(Debug, Default)]
struct Attempt {
    choice: usize,
    /// The later components whose requests had a part in the failure of the choices before.
    conflicts: BTreeSet<usize>,
}
