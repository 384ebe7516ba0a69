//! A random run must be one that the design can take, and one that can be judged.

use std::collections::HashSet;

use fastrand::Rng;
use tardis_checker::internal::exchange::{Design, Stimulus};
use tardis_core::program::{AluOp, Instr, Operand, Place, Thread, Width};
use tardis_core::{Addr, Program, Space};

use super::design;
use crate::draw::{draw_run, fit_run};
use crate::{Dut, Error};

fn draw(design: &Design, space: &Space, seed: u64) -> Result<(Program, Stimulus), Error> {
    draw_run(&Dut::new(String::new()), design, space, &mut Rng::with_seed(seed))
}

/// Fits a program of one thread and `addrs` addresses to `design`.
fn fit(design: &Design, code: Vec<Instr>, addrs: usize) -> Option<(Program, Stimulus)> {
    let threads = vec![Thread { registers: Vec::new(), code }];
    let outline = Program { memory: vec![0; addrs], threads };
    fit_run(&Dut::new(String::new()), design, &outline, &mut Rng::with_seed(1)).unwrap()
}

fn instructions(program: &Program) -> impl Iterator<Item = Instr> {
    program.threads.iter().flat_map(|thread| &thread.code).copied()
}

#[test]
fn a_drawn_run_stays_within_the_design() {
    for keys in [
        "cores=1 size=1",
        "cores=3 base=0x100 stride=3 size=31 outstanding=5 atomics=add",
        "cores=4 size=0xffffffffffffffff fences=1",
    ] {
        let design = design(keys);
        for seed in 0..100 {
            let (program, stimulus) = draw(&design, &Space::OPEN, seed).unwrap();
            assert_eq!(stimulus.validate(&program), Ok(()), "{keys}, seed {seed}");
            assert_eq!(program.threads.len(), design.cores);
            assert!(stimulus.window <= design.outstanding);
            assert!(stimulus.addresses.iter().all(|&address| design.has_word_at(address)));
            for instr in instructions(&program) {
                let is_taken = match instr {
                    Instr::Load { .. } => true,
                    Instr::Store { value: Operand::Imm(value), .. } => value <= design.mask(),
                    Instr::Rmw { alu: AluOp::Add, .. } => keys.contains("atomics=add"),
                    Instr::Fence => design.fences,
                    _ => false,
                };
                assert!(is_taken, "{keys}, seed {seed}: {instr}");
            }
        }
    }
}

#[test]
fn the_seed_alone_decides_a_run() {
    let design = design("cores=4 size=256 atomics=swap,cas,lr-sc");
    let run = |seed| draw(&design, &Space::OPEN, seed).unwrap();
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}

/// A load's value then names the store that it read.
#[test]
fn no_store_writes_the_initial_value_or_that_of_another() {
    let mut space = Space::OPEN;
    (space.cores, space.ops) = (Some(3), Some(64));
    for seed in 0..50 {
        let (program, _) = draw(&design("cores=3 size=16"), &space, seed).unwrap();
        let mut values = HashSet::from([Operand::Imm(0)]);
        for instr in instructions(&program) {
            if let Instr::Store { value, .. } = instr {
                assert!(values.insert(value), "seed {seed}: {instr}");
            }
        }
        assert!(values.len() > 10, "seed {seed} has hardly any stores");
    }
}

#[test]
fn pinned_sizes_are_kept_or_refused() {
    let mut space = Space::OPEN;
    (space.cores, space.addrs, space.ops) = (Some(2), Some(5), Some(7));
    let (program, stimulus) = draw(&design("cores=3 size=5"), &space, 1).unwrap();
    let mut lengths = Vec::from_iter(program.threads.iter().map(|thread| thread.code.len()));
    lengths.sort_unstable();
    assert_eq!((lengths, stimulus.read_back.len()), (vec![0, 7, 7], 5));

    space.atomics = Some(true);
    for (keys, lack) in [
        ("cores=1 size=5 atomics=add", "cores=1, and --cores is 2"),
        ("cores=2 size=4 atomics=add", "4 words, and 5 are needed"),
        ("cores=2 size=5", "no atomics, and --atomics is on"),
    ] {
        assert_eq!(draw(&design(keys), &space, 1), Err(Error::Lacks(lack.into())));
    }
}

#[test]
fn a_fitted_program_has_only_what_the_design_has() {
    let (addr, value) = (Place::At(Addr(0)), Operand::Imm(1000));
    let atomic = |alu| Instr::Rmw { addr, alu, width: Width::U64, value, to: None };
    let reserve = Instr::LoadReserved { addr, to: None };
    let code = vec![atomic(AluOp::Add), Instr::Fence, atomic(AluOp::Swap), reserve];
    let (program, _) = fit(&design("cores=1 size=1 atomics=add"), code, 1).unwrap();
    let text = Vec::from_iter(instructions(&program).map(|instr| instr.to_string()));
    assert_eq!(text, ["AtomicAdd x,1", "St x=2", "Ld x"]);
}

#[test]
fn a_fitted_sweep_has_evenly_spaced_addresses_if_there_is_room() {
    let (_, Stimulus { addresses, .. }) = fit(&design("cores=1 size=4096"), Vec::new(), 8).unwrap();
    let gaps = HashSet::<u64>::from_iter(addresses.windows(2).map(|pair| pair[1] - pair[0]));
    assert_eq!((addresses.len(), gaps.len()), (8, 1), "{addresses:?}");
    assert_eq!(fit(&design("cores=1 size=7"), Vec::new(), 8), None);
}
