//! Writes a bare program as a litmus test. `AArch64` has an instruction for each of its atomics.

use tardis_core::program::{AluOp, Instr, Operand, Place, Thread, Width};
use tardis_core::{Addr, CoreId, Program, Timestamp, Trace};

use crate::Test;
use crate::error::{Error, Result};
use crate::syntax::columns;

/// The register for values to store. Pointers count down from it, and results up from 0.
const CONSTANT: usize = 30;

/// `program` as a test that herd7 also accepts. Its condition is what `trace` read, if given.
///
/// The program must have no branches, and its accesses only constant addresses and values.
pub fn export(name: &str, program: &Program, trace: Option<&Trace>) -> Result<Test> {
    program.validate().map_err(Error::invalid)?;
    let code = program.threads.iter().flat_map(|thread| &thread.code);
    let total = code
        .filter_map(constants)
        .flatten()
        .chain(program.memory.iter().copied())
        .fold(0, u64::saturating_add);
    // Values are shown as `int` unless they are declared, so 64 bits take more words.
    let wide = total > i32::MAX as u64;
    let declared = if wide { "uint64_t " } else { "" };
    let memory = Addr::all(program.memory.len()).zip(&program.memory);
    let mut initial: Vec<_> =
        memory.map(|(addr, value)| format!("{declared}{addr}={value}")).collect();
    let (mut threads, mut shown, mut condition) = (Vec::new(), Vec::new(), Vec::new());
    for (core, thread) in CoreId::all(program.threads.len()).zip(&program.threads) {
        let column = Column::of(thread, if wide { 'X' } else { 'W' })?;
        let name = |register| format!("{}:X{register}", core.0);
        initial.extend(
            column
                .addrs
                .iter()
                .enumerate()
                .map(|(index, addr)| format!("{}={addr}", name(pointer(index)))),
        );
        initial.extend(
            (0..column.results.len())
                .filter(|_| wide)
                .map(|register| format!("{declared}{}", name(register))),
        );
        let mut reads = trace
            .iter()
            .flat_map(|trace| &trace.ops)
            .filter(|op| op.core == core && op.kind.reads());
        for (register, &is_read) in column.results.iter().enumerate() {
            match is_read.then(|| reads.next()).flatten() {
                Some(op) => condition.push(format!("{}={}", name(register), op.read)),
                None => shown.push(name(register)),
            }
        }
        threads.push(column.code);
    }
    for addr in Addr::all(program.memory.len()) {
        let stores = || {
            trace
                .iter()
                .flat_map(|trace| &trace.ops)
                .filter(|op| op.addr == addr && op.kind.writes())
        };
        match stores().max_by_key(|op| op.memory_order()) {
            Some(last) if stores().count() > 1 && last.ts != Timestamp::NEVER => {
                condition.push(format!("{addr}={}", last.written))
            }
            Some(_) => {}
            None => shown.push(addr.to_string()),
        }
    }
    let name: String = name
        .chars()
        .map(|c| if c.is_ascii_alphanumeric() || "+._".contains(c) { c } else { '-' })
        .collect();
    let condition = if condition.is_empty() { "true".into() } else { condition.join(" /\\ ") };
    let (initial, code, shown) = (initial.join("; "), columns(&threads), shown.join("; "));
    format!("AArch64 {name}\n{{ {initial} }}\n{code}locations [{shown}]\nexists ({condition})\n")
        .parse()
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
        // With every address and value constant, no access depends on what is computed.
        for instr in thread.code.iter().filter(|instr| !matches!(instr, Instr::Compute { .. })) {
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
        let at = format!("[X{}]", pointer(self.addrs.iter().position(|&known| known == addr)?));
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
}
