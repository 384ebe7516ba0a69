//! Folds constants and drops what nothing reads. Every access and fence stays.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use tardis_core::program::{AluOp, Instr, Operand, Place, Reg, Thread, Width};

use crate::emit::{Site, Symbols, ZERO};
use crate::value;

/// Simplifies `thread`, and renumbers the `observed` registers along with the others.
pub(super) fn simplify(
    thread: &mut Thread,
    sites: &mut Vec<Site>,
    observed: &mut [Reg],
    symbols: &Symbols,
) {
    let mut is_target = FixedBitSet::with_capacity(thread.code.len() + 1);
    for (pc, instr) in thread.code.iter().enumerate() {
        match *instr {
            Instr::Branch { target, .. } if target as usize != pc + 1 => {
                is_target.insert(target as usize)
            }
            _ => {}
        }
    }
    fold_constants(thread, symbols);
    let keep = find_needed(thread, &is_target, observed);
    remove_others(&mut thread.code, sites, &keep);
    renumber_registers(thread, observed);
}

/// The parts of an instruction that name registers.
#[derive(Default)]
struct Parts<'a> {
    place: Option<&'a mut Place>,
    operands: [Option<&'a mut Operand>; 2],
    result: Option<&'a mut Reg>,
}

impl<'a> Parts<'a> {
    fn of(instr: &'a mut Instr) -> Self {
        let (place, operands, result) = match instr {
            Instr::Load { addr, to } | Instr::LoadReserved { addr, to } => {
                (Some(addr), [None, None], to.as_mut())
            }
            Instr::Store { addr, value } => (Some(addr), [Some(value), None], None),
            Instr::Rmw { addr, value, to, .. }
            | Instr::StoreConditional { addr, value, failed: to } => {
                (Some(addr), [Some(value), None], to.as_mut())
            }
            Instr::Cas { addr, expected, value, to } => {
                (Some(addr), [Some(expected), Some(value)], to.as_mut())
            }
            Instr::Compute { to, left, right, .. } => (None, [Some(left), Some(right)], Some(to)),
            Instr::Branch { when, .. } => (None, [Some(when), None], None),
            _ => return Self::default(),
        };
        Self { place, operands, result }
    }

    fn for_each_input(self, mut visit: impl FnMut(&mut Reg)) {
        if let Some(Place::Via(reg)) = self.place {
            visit(reg);
        }
        for operand in self.operands {
            if let Some(Operand::Reg(reg)) = operand {
                visit(reg);
            }
        }
    }
}

/// Forgets the values in `known` that `other` does not share.
fn meet(known: &mut [Option<u64>], other: &[Option<u64>]) {
    known.iter_mut().zip(other).for_each(|(mine, theirs)| *mine = mine.filter(|_| mine == theirs));
}

fn fold_constants(thread: &mut Thread, symbols: &Symbols) {
    let mut known: Vec<_> = thread.registers.iter().copied().map(Some).collect();
    let mut unwritten = known.clone();
    for result in thread.code.iter_mut().filter_map(|instr| Parts::of(instr).result) {
        unwritten[result.index()] = None;
    }
    // What the branches to each instruction know. One that goes back knows what is never written.
    let mut incoming = FxHashMap::default();
    for (instr, pc) in thread.code.iter().zip(0..) {
        if let Instr::Branch { target, .. } = *instr
            && target <= pc
        {
            incoming.insert(target, unwritten.clone());
        }
    }
    for (instr, pc) in thread.code.iter_mut().zip(0..) {
        if let Some(other) = incoming.remove(&pc) {
            meet(&mut known, &other);
        }
        if let Instr::Branch { target, .. } = *instr
            && target > pc
        {
            meet(incoming.entry(target).or_insert_with(|| known.clone()), &known);
        }
        let Parts { place, operands, result } = Parts::of(instr);
        if let Some(place) = place
            && let Place::Via(reg) = *place
            && let Some(addr) = known[reg.index()].and_then(|value| symbols.resolve(value))
        {
            *place = Place::At(addr);
        }
        for operand in operands.into_iter().flatten() {
            if let Operand::Reg(reg) = *operand {
                *operand = known[reg.index()].map_or(*operand, Operand::Imm);
            }
        }
        if let Some(&mut to) = result {
            known[to.index()] = constant_result(instr);
            if let Some(value) = known[to.index()] {
                let right = Operand::Imm(value);
                *instr =
                    Instr::Compute { to, alu: AluOp::Swap, width: Width::U64, left: ZERO, right };
            }
        }
    }
}

fn constant_result(instr: &Instr) -> Option<u64> {
    let Instr::Compute { alu, width, left, right, .. } = *instr else { return None };
    match (left, right) {
        // What cannot be computed is left for the model to refuse, if it is ever reached.
        (Operand::Imm(left), Operand::Imm(right)) => value::compute(alu, width, left, right).ok(),
        _ => (left == right && matches!(alu, AluOp::Xor | AluOp::Sub)).then_some(0),
    }
}

/// The instructions that matter, by a backward search for live registers.
fn find_needed(thread: &mut Thread, is_target: &FixedBitSet, observed: &[Reg]) -> FixedBitSet {
    let code = &mut thread.code;
    let mut at_end = FixedBitSet::with_capacity(thread.registers.len());
    at_end.extend(observed.iter().map(|reg| reg.index()));
    let mut at_target =
        vec![FixedBitSet::new(); if is_target.is_clear() { 0 } else { code.len() + 1 }];
    if let Some(last) = at_target.last_mut() {
        last.clone_from(&at_end);
    }
    let mut needed = FixedBitSet::with_capacity(code.len());
    // Once the sets have settled, one more sweep rewrites the code.
    let mut settled = is_target.is_clear();
    loop {
        let (mut live, mut changed) = (at_end.clone(), false);
        for pc in (0..code.len()).rev() {
            let matters = match code[pc] {
                Instr::Branch { when, target } if when == ZERO || target as usize == pc + 1 => {
                    false
                }
                Instr::Branch { target, .. } => {
                    live.union_with(&at_target[target as usize]);
                    true
                }
                Instr::Compute { to, .. } if !live[to.index()] => false,
                _ => !(settled && !is_target[pc] && absorb_move(code, pc, &live)),
            };
            if matters {
                let parts = Parts::of(&mut code[pc]);
                let unread = parts.result.as_ref().is_some_and(|to| !live[to.index()]);
                parts.result.iter().for_each(|to| live.remove(to.index()));
                parts.for_each_input(|reg| live.insert(reg.index()));
                if settled && unread {
                    discard_result(&mut code[pc]);
                }
            }
            needed.set(pc, matters);
            if is_target[pc] && at_target[pc] != live {
                at_target[pc].clone_from(&live);
                changed = true;
            }
        }
        if settled {
            return needed;
        }
        settled = !changed;
    }
}

/// If `pc` only moves the result of the instruction before it, sends that result there directly.
fn absorb_move(code: &mut [Instr], pc: usize, live: &FixedBitSet) -> bool {
    if let Instr::Compute {
        to, alu: AluOp::Swap, width: Width::U64, right: Operand::Reg(from), ..
    } = code[pc]
        && !live[from.index()]
        && let Some(result) = code[..pc].last_mut().and_then(|earlier| Parts::of(earlier).result)
        && *result == from
    {
        *result = to;
        return true;
    }
    false
}

fn discard_result(instr: &mut Instr) {
    if let Instr::Load { to, .. }
    | Instr::LoadReserved { to, .. }
    | Instr::Rmw { to, .. }
    | Instr::Cas { to, .. }
    | Instr::StoreConditional { failed: to, .. } = instr
    {
        *to = None;
    }
}

fn remove_others(code: &mut Vec<Instr>, sites: &mut Vec<Site>, keep: &FixedBitSet) {
    for (new, old) in keep.ones().enumerate() {
        (code[new], sites[new]) = (code[old], sites[old]);
        if let Instr::Branch { target, .. } = &mut code[new] {
            *target = keep.count_ones(..*target as usize) as u32;
        }
    }
    code.truncate(keep.count_ones(..));
    sites.truncate(code.len());
}

fn renumber_registers(thread: &mut Thread, observed: &mut [Reg]) {
    let initial = std::mem::take(&mut thread.registers);
    let mut renamed = vec![None; initial.len()];
    let mut rename = |reg: &mut Reg| {
        *reg = *renamed[reg.index()].get_or_insert_with(|| {
            thread.registers.push(initial[reg.index()]);
            Reg(thread.registers.len() as u16 - 1)
        });
    };
    observed.iter_mut().for_each(&mut rename);
    for instr in &mut thread.code {
        let mut parts = Parts::of(instr);
        parts.result.take().map(&mut rename);
        parts.for_each_input(&mut rename);
    }
}
