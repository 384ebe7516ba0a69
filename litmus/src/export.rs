//! Writes a bare program as a litmus test. `AArch64` has an instruction for each of its atomics.

use tardis_checker::internal::Runner;
use tardis_checker::{Case, Checks};
use tardis_core::program::{AluOp, Instr, Operand, Place, Reg, Thread, Width};
use tardis_core::{Addr, AnyProtocol, CoreId, Program, Timestamp, Trace};

use crate::Test;
use crate::error::{Error, Result};
use crate::frame::columns;
use crate::recorded::RecordedRun;

/// The register for values to store. Pointers count down from it, and results up from 0.
const CONSTANT: usize = 30;

/// `program` as a test that herd7 also accepts. Its condition is what `trace` read, if given.
///
/// The program must have no branches, and its accesses only constant addresses and values.
pub fn export(name: &str, program: &Program, trace: Option<&Trace>) -> Result<Test> {
    let (mut draft, ops) = (Draft::of(program)?, trace.map_or(&[][..], |trace| &trace.ops));
    for (core, column) in CoreId::all(draft.columns.len()).zip(&draft.columns) {
        let mut reads = ops.iter().filter(|op| op.core == core && op.kind.reads());
        for (number, &is_read) in column.results.iter().enumerate() {
            let value = is_read.then(|| reads.next()).flatten().map(|op| op.read);
            draft.observed.push((register(core, number), value));
        }
    }
    for addr in Addr::all(program.memory.len()) {
        let stores = || ops.iter().filter(|op| op.addr == addr && op.kind.writes());
        match stores().max_by_key(|op| op.memory_order()) {
            Some(last) if stores().count() > 1 && last.ts != Timestamp::NEVER => {
                draft.observed.push((addr.to_string(), Some(last.written)))
            }
            Some(_) => {}
            None => draft.observed.push((addr.to_string(), None)),
        }
    }
    draft.finish(name, "")
}

/// Like [`export`], for a case that runs to its end. The condition is all that its program sees,
/// and the test records the run, which a [`Harness`](crate::Harness) repeats.
pub fn export_run(protocol: AnyProtocol, name: &str, case: &Case) -> Result<Test> {
    let (mut draft, mut run) = (Draft::of(&case.program)?, case.clone());
    run.program.threads.iter_mut().for_each(keep_results);
    run.setup.checks = Checks::NONE;
    let mut runner =
        Runner::new(protocol, &run.setup).map_err(|it| Error::invalid(it.to_string()))?;
    // Whether it fails is known. What matters here is its registers.
    let _ = runner.replay(&run, |_, _| {});
    for core in CoreId::all(draft.columns.len()) {
        let results = runner.machine().registers(core).iter().enumerate();
        draft
            .observed
            .extend(results.map(|(number, &value)| (register(core, number), Some(value))));
    }
    draft.finish(name, &RecordedRun::lines(protocol, case))
}

/// Gives each result of `thread` the register that its [`Column`] does.
fn keep_results(thread: &mut Thread) {
    thread.registers.clear();
    thread.code.retain(|instr| !is_left_out(instr));
    for result in thread.code.iter_mut().filter_map(Instr::result_mut) {
        *result = Some(Reg(thread.registers.len() as u16));
        thread.registers.push(0);
    }
}

/// With every address and value constant, no access depends on what is computed. A rendezvous only
/// rules out some schedules.
fn is_left_out(instr: &Instr) -> bool {
    matches!(instr, Instr::Compute { .. } | Instr::Rendezvous)
}

/// A test that lacks only its condition.
struct Draft {
    is_mixed: bool,
    initial: Vec<String>,
    columns: Vec<Column>,
    /// The registers and locations of a state, with the values that the condition gives some.
    observed: Vec<(String, Option<u64>)>,
}

impl Draft {
    fn of(program: &Program) -> Result<Self> {
        program.validate().map_err(Error::invalid)?;
        let code = program.threads.iter().flat_map(|thread| &thread.code);
        let is_mixed = code.clone().any(|instr| matches!(instr, Instr::PartialStore { .. }));
        let values = code.filter_map(constants).flatten().chain(program.memory.iter().copied());
        // Values are shown as `int` unless they are declared, so 64 bits take more words.
        let wide = is_mixed || values.fold(0, u64::saturating_add) > i32::MAX as u64;
        let (declared, width) = if wide { ("uint64_t ", 'X') } else { ("", 'W') };
        let memory = Addr::all(program.memory.len()).zip(&program.memory);
        let mut initial: Vec<_> =
            memory.map(|(addr, value)| format!("{declared}{addr}={value}")).collect();
        let columns = program.threads.iter().map(|thread| Column::of(thread, width));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        for (core, column) in CoreId::all(columns.len()).zip(&columns) {
            for (index, addr) in column.addrs.iter().enumerate() {
                initial.push(format!("{}={addr}", register(core, pointer(index))));
            }
            for number in (0..column.results.len()).filter(|_| wide) {
                initial.push(format!("{declared}{}", register(core, number)));
            }
        }
        Ok(Self { is_mixed, initial, columns, observed: Vec::new() })
    }

    /// `info` is whole lines, to go under the name.
    fn finish(self, name: &str, info: &str) -> Result<Test> {
        let name = name.replace(|c: char| !(c.is_ascii_alphanumeric() || "+._".contains(c)), "-");
        let (mut shown, mut condition) = (Vec::new(), Vec::new());
        for (name, value) in self.observed {
            match value {
                Some(value) => condition.push(format!("{name}={value}")),
                None => shown.push(name),
            }
        }
        let condition = if condition.is_empty() { "true".into() } else { condition.join(" /\\ ") };
        let code = columns(&self.columns.into_iter().map(|it| it.code).collect::<Vec<_>>());
        let (initial, shown) = (self.initial.join("; "), shown.join("; "));
        let variant = if self.is_mixed { "Variant=mixed\n" } else { "" };
        format!("AArch64 {name}\n{variant}{info}{{ {initial} }}\n{code}locations [{shown}]\nexists ({condition})\n")
            .parse()
    }
}

fn register(core: CoreId, number: usize) -> String {
    format!("{}:X{number}", core.0)
}

fn pointer(index: usize) -> usize {
    CONSTANT.saturating_sub(index + 1)
}

/// What `instr` stores and what it expects, unless one of them is in a register.
fn constants(instr: &Instr) -> Option<Vec<u64>> {
    let operands = match *instr {
        Instr::Store { value, .. }
        | Instr::Rmw { value, .. }
        | Instr::StoreConditional { value, .. } => vec![value],
        Instr::Cas { value, expected, .. } => vec![value, expected],
        _ => Vec::new(),
    };
    operands
        .into_iter()
        .map(|operand| if let Operand::Imm(value) = operand { Some(value) } else { None })
        .collect()
}

#[derive(Default)]
struct Column {
    code: Vec<String>,
    /// What each pointer register points to.
    addrs: Vec<Addr>,
    /// For each register from 0, whether it receives a value read, rather than a status.
    results: Vec<bool>,
}

impl Column {
    fn of(thread: &Thread, width: char) -> Result<Self> {
        let mut column = Self::default();
        for instr in thread.code.iter().filter(|instr| !is_left_out(instr)) {
            column.push(instr, width).ok_or_else(|| {
                Error::unsupported(
                    "exporting this program",
                    "it branches, or computes an address or a value",
                )
            })?;
        }
        if column.addrs.len() + column.results.len() > CONSTANT {
            return Err(Error::limit(
                "a thread has more loads and addresses than AArch64 has registers",
            ));
        }
        Ok(column)
    }

    fn push(&mut self, instr: &Instr, width: char) -> Option<()> {
        if *instr == Instr::Fence {
            self.code.push("DMB SY".into());
            return Some(());
        }
        let Place::At(addr) = instr.place()? else { return None };
        if !self.addrs.contains(&addr) {
            self.addrs.push(addr);
        }
        let base = pointer(self.addrs.iter().position(|&known| known == addr)?);
        if let Instr::PartialStore {
            value: Operand::Imm(value), mask: Operand::Imm(mask), ..
        } = *instr
        {
            return self.push_partial_store(base, value, mask);
        }
        let at = format!("[X{base}]");
        let (to, value) =
            (format!("{width}{}", self.results.len()), format!("{width}{}", CONSTANT));
        for (register, constant) in [&value, &to].into_iter().zip(constants(instr)?) {
            self.code.push(format!("MOV {register},#{}", constant as i64));
        }
        self.code.push(match *instr {
            Instr::Load { .. } => format!("LDR {to},{at}"),
            Instr::LoadReserved { .. } => format!("LDXR {to},{at}"),
            Instr::Store { .. } => format!("STR {value},{at}"),
            Instr::StoreConditional { .. } => format!("STXR W{},{value},{at}", self.results.len()),
            Instr::Cas { .. } => format!("CAS {to},{value},{at}"),
            Instr::Rmw { alu: AluOp::Swap, width: Width::U64, .. } => {
                format!("SWP {value},{to},{at}")
            }
            Instr::Rmw { alu: AluOp::Add, width: Width::U64, .. } => {
                format!("LDADD {value},{to},{at}")
            }
            _ => return None,
        });
        if !matches!(instr, Instr::Store { .. }) {
            self.results.push(!matches!(instr, Instr::StoreConditional { .. }));
        }
        Some(())
    }

    fn push_partial_store(&mut self, base: usize, value: u64, mask: u64) -> Option<()> {
        let (shift, bits) = (mask.trailing_zeros(), mask.count_ones());
        let mnemonic = match mask.checked_shr(shift)? {
            0xff => "STRB",
            0xffff => "STRH",
            0xffff_ffff => "STR",
            _ => return None,
        };
        shift.is_multiple_of(bits).then(|| {
            self.code.push(format!("MOV W{CONSTANT},#{}", (value & mask) >> shift));
            self.code.push(format!("{mnemonic} W{CONSTANT},[X{base},#{}]", shift / 8));
        })
    }
}
