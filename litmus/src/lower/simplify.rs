//! Folds constants and drops what nothing reads. Every access and fence that can be reached stays.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use tardis_core::program::{AluOp, Instr, Operand, Place, Reg, Thread, Width};

use crate::emit::{Role, Site, Symbols, ZERO};

/// Simplifies `thread`, and renumbers the `observed` registers along with the others.
pub(super) fn simplify(
    thread: &mut Thread,
    sites: &mut Vec<Site>,
    observed: &mut [Reg],
    symbols: &Symbols,
) {
    fold_constants(thread, sites, symbols);
    let reachable = find_reachable(&thread.code);
    remove_others(&mut thread.code, sites, &reachable);
    let mut is_target = FixedBitSet::with_capacity(thread.code.len() + 1);
    for (pc, instr) in thread.code.iter().enumerate() {
        match *instr {
            Instr::Branch { target, .. } if target as usize != pc + 1 => {
                is_target.insert(target as usize)
            }
            _ => {}
        }
    }
    let keep = find_needed(thread, &is_target, observed);
    remove_others(&mut thread.code, sites, &keep);
    renumber_registers(thread, observed);
}

/// The parts of an instruction that name registers.
#[derive(Default)]
pub(crate) struct Parts<'a> {
    pub(crate) place: Option<&'a mut Place>,
    pub(crate) operands: [Option<&'a mut Operand>; 2],
    pub(crate) result: Option<&'a mut Reg>,
}

impl<'a> Parts<'a> {
    pub(crate) fn of(instr: &'a mut Instr) -> Self {
        let (place, operands, result) = match instr {
            Instr::Load { addr, to } | Instr::LoadReserved { addr, to } => {
                (Some(addr), [None, None], to.as_mut())
            }
            Instr::Store { addr, value } => (Some(addr), [Some(value), None], None),
            Instr::PartialStore { addr, value, mask } => {
                (Some(addr), [Some(value), Some(mask)], None)
            }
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

    pub(crate) fn for_each_input(self, mut visit: impl FnMut(&mut Reg)) {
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

fn fold_constants(thread: &mut Thread, sites: &mut [Site], symbols: &Symbols) {
    let mut known: Vec<_> = thread.registers.iter().copied().map(Some).collect();
    let mut unwritten = known.clone();
    for result in thread.code.iter_mut().filter_map(|instr| Parts::of(instr).result) {
        unwritten[result.index()] = None;
    }
    // What the branches to each instruction know. Where one goes back, all that the loop writes is unknown.
    let (mut incoming, loops) = (FxHashMap::<u32, Vec<_>>::default(), written_in_loops(thread));
    let mut is_reached = true;
    for ((instr, site), pc) in thread.code.iter_mut().zip(sites).zip(0..) {
        match incoming.remove(&pc) {
            Some(other) if is_reached => meet(&mut known, &other),
            Some(other) => (known, is_reached) = (other, true),
            None => {}
        }
        match loops.get(&pc) {
            Some(Some(written)) if is_reached => {
                written.iter().for_each(|reg| known[reg.index()] = None)
            }
            Some(_) => (known, is_reached) = (unwritten.clone(), true),
            None => {}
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
            known[to.index()] = constant_result(instr, site.role, symbols);
            if let Some(value) = known[to.index()] {
                let right = Operand::Imm(value);
                *instr =
                    Instr::Compute { to, alu: AluOp::Swap, width: Width::U64, left: ZERO, right };
                site.role = Role::Ordinary;
            }
        } else if let Instr::Branch { when, target } = *instr
            && is_reached
        {
            if target > pc && when != ZERO {
                meet(incoming.entry(target).or_insert_with(|| known.clone()), &known);
            }
            is_reached = !matches!(when, Operand::Imm(1..));
        }
    }
}

/// For the head of each loop, the registers that the loop writes; `None` if it has another way in.
fn written_in_loops(thread: &mut Thread) -> FxHashMap<u32, Option<Vec<Reg>>> {
    let branches = thread.code.iter().zip(0..).filter_map(|(instr, pc)| match *instr {
        Instr::Branch { target, .. } => Some((pc, target)),
        _ => None,
    });
    let branches = Vec::from_iter(branches);
    let ends = FxHashMap::from_iter(
        branches.iter().filter(|(pc, target)| target <= pc).map(|&(pc, head)| (head, pc)),
    );
    let written = ends.into_iter().map(|(head, end)| {
        let enters = |(pc, target): &(u32, u32)| {
            !(head..=end).contains(pc) && (head + 1..=end).contains(target)
        };
        let body = thread.code[head as usize..=end as usize].iter_mut();
        let written = body.filter_map(|instr| Parts::of(instr).result.copied());
        (head, (!branches.iter().any(enters)).then(|| written.collect()))
    });
    written.collect()
}

fn find_reachable(code: &[Instr]) -> FixedBitSet {
    let (mut reachable, mut pending) = (FixedBitSet::with_capacity(code.len()), vec![0]);
    while let Some(pc) = pending.pop() {
        match code.get(pc).filter(|_| !reachable.put(pc)) {
            Some(&Instr::Branch { when: Operand::Imm(1..), target }) => {
                pending.push(target as usize)
            }
            Some(&Instr::Branch { when: Operand::Reg(_), target }) => {
                pending.extend([pc + 1, target as usize])
            }
            Some(_) => pending.push(pc + 1),
            None => {}
        }
    }
    reachable
}

fn constant_result(instr: &Instr, role: Role, symbols: &Symbols) -> Option<u64> {
    let Instr::Compute { alu, width, left, right, .. } = *instr else { return None };
    match (left, right) {
        // What cannot be computed is left for the model to refuse, if it is ever reached.
        (Operand::Imm(left), Operand::Imm(right)) => {
            symbols.compute(role, alu, width, [left, right]).ok()
        }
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
