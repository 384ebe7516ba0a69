//! Orders the operations that tie in both timestamp and physical time.
//!
//! The ties fall into small puzzles, each solved from its values alone. Puzzles meet only where
//! one leaves a choice of which of its stores comes last, and the reads that follow usually say.

mod puzzle;
mod survey;

use std::collections::{BTreeMap, BTreeSet};

use tardis_core::{Model, Trace};

use crate::history::black_box::{Budget, Limit};
use survey::Survey;

/// Reorders the ties in `order` into a witness, if they have one.
/// If they have none, it solves what it can, so that what is left wrong is worth reporting.
pub(super) fn resolve(
    trace: &Trace,
    model: Model,
    order: &mut [u32],
    budget: &mut Budget,
) -> Result<(), Limit> {
    let mut survey = Survey::new(trace, model, order);
    // Going from the last puzzle to the first, each asks of earlier ones only what it must.
    let mut attempts: BTreeMap<usize, Attempt> = BTreeMap::new();
    let (mut left, mut doomed) = (survey.puzzles.len(), false);
    while let Some(current) = left.checked_sub(1) {
        left = current;
        let mut attempt = attempts.remove(&current).unwrap_or_default();
        let puzzle = &survey.puzzles[current];
        let solved = loop {
            let Some(inputs) = puzzle.inputs(attempt.choice) else { break None };
            if survey.solve(puzzle, &inputs, order, budget)? {
                break Some(inputs);
            }
            attempt.choice += 1;
        };
        let asked = solved.iter().flatten().copied().chain(std::iter::repeat(None));
        for (cell, value) in puzzle.cells.iter().zip(asked) {
            if let Some(race) = cell.open_race {
                survey.races[race].asked = value.map(|value| (value, current));
            }
        }
        if solved.is_some() {
            if attempt.choice > 0 {
                attempts.insert(current, attempt);
            }
            continue;
        }
        // Jump back to the nearest puzzle that asked something of this one, to have it ask again.
        let races = puzzle.cells.iter().filter_map(|cell| cell.race);
        attempt.blame.extend(races.filter_map(|race| Some(survey.races[race].asked?.1)));
        match attempt.blame.pop_first().filter(|_| !doomed) {
            Some(asker) => {
                while attempts.first_key_value().is_some_and(|(&puzzle, _)| puzzle < asker) {
                    attempts.pop_first();
                }
                let retry = attempts.entry(asker).or_default();
                retry.choice += 1;
                retry.blame.append(&mut attempt.blame);
                left = asker + 1;
            }
            None => doomed = true,
        }
    }
    Ok(())
}

/// How far a puzzle has come through what it could ask of earlier ones.
#[derive(Debug, Default)]
struct Attempt {
    choice: usize,
    /// The later puzzles whose requests had a part in the failure of the choices before.
    blame: BTreeSet<usize>,
}
