//! Tests that names do not matter, before a search counts on it. A field that holds a core's
//! number as a bit or an integer is not renamed, and would let different states count as one.

use fastrand::Rng;
use tardis_core::program::Place;
use tardis_core::{Addr, CoreId, Identifier, Machine, Scope};

use super::{Move, Search};
use crate::panics;

const WALKS: u64 = 24;
const LONGEST_WALK: usize = 128;

/// New names for the cores and the addresses.
struct Mirror {
    cores: Vec<CoreId>,
    addrs: Vec<Addr>,
}

impl Search {
    /// Turns off each renaming of `identifier` under which a random run from `start`, and the same
    /// run with other names, are told apart.
    pub(super) fn keep_true_symmetries(&self, identifier: &mut Identifier, start: &Machine) {
        let stepwise = self.stepwise();
        let holds = |cores, addrs| {
            let mut trial = identifier.clone();
            (trial.renames_cores, trial.renames_addrs) = (cores, addrs);
            (0..WALKS).all(|seed| stepwise.is_mirrored(&mut trial, start, seed))
        };
        let Identifier { renames_cores: cores, renames_addrs: addrs, .. } = *identifier;
        if identifier.renames(start) && !holds(cores, addrs) {
            let cores = cores && holds(true, false);
            let addrs = addrs && !cores && holds(false, true);
            (identifier.renames_cores, identifier.renames_addrs) = (cores, addrs);
        }
    }

    fn is_mirrored(&self, identifier: &mut Identifier, start: &Machine, seed: u64) -> bool {
        let rng = &mut Rng::with_seed(seed);
        let mirror = Mirror {
            cores: shuffled(CoreId::all(start.cores()), identifier.renames_cores, rng),
            addrs: shuffled(Addr::all(start.addrs()), identifier.renames_addrs, rng),
        };
        let (mut machine, mut twin, mut moves) = (start.clone(), start.clone(), Vec::new());
        let mut is_alike = true;
        // Whatever else goes wrong is for the search to find.
        let _ = panics::catch(|| {
            let fire = |machine: &mut Machine, step| Ok(machine.fire(step)?);
            for _ in 0..LONGEST_WALK {
                self.moves(&machine, &mut moves);
                let Some(&chosen) = rng.choice(&moves) else { break };
                self.make(chosen, &mut machine, fire)?;
                let image = mirror.of(chosen, &twin);
                image.map(|image| self.make(image, &mut twin, fire)).transpose()?;
                let is_same = identifier.identify(&machine) == identifier.identify(&twin);
                is_alike = image.is_some() && (is_same || identifier.was_entangled);
                if !is_alike {
                    break;
                }
            }
            Ok(())
        });
        is_alike
    }
}

/// If it is `wanted`, in another order than their own.
fn shuffled<T: Ord>(names: impl Iterator<Item = T>, wanted: bool, rng: &mut Rng) -> Vec<T> {
    let mut names = Vec::from_iter(names);
    while wanted && names.len() > 1 && names.is_sorted() {
        rng.shuffle(&mut names);
    }
    names
}

impl Mirror {
    /// The same move under the new names, if `twin` can make it.
    fn of(&self, chosen: Move, twin: &Machine) -> Option<Move> {
        match chosen {
            Move::Step(mut step) => {
                let scope = twin.protocol().rule(step.rule).scope;
                step.core =
                    if scope == Scope::Addr { step.core } else { self.cores[step.core.index()] };
                step.addr =
                    if scope == Scope::Core { step.addr } else { self.addrs[step.addr.index()] };
                twin.resolve(step).map(Move::Step)
            }
            Move::Fetch(core, mut instr) => {
                if let Some(Place::At(addr)) = instr.place_mut() {
                    *addr = self.addrs[addr.index()];
                }
                Some(Move::Fetch(self.cores[core.index()], instr))
            }
            Move::ReadBack(core) => Some(Move::ReadBack(self.cores[core.index()])),
            Move::Awaited(..) => unreachable!("no step is put off"),
        }
    }
}
