//! Reads memory back through the protocol once a program has ended.
//!
//! If no load follows a store, the trace cannot show that the protocol lost it. So a core is given more
//! loads: one for each address, or a loop that spins until it sees the last store. A core's `pts` is its
//! logical time. It can go on reading a stale copy until its `pts` passes the end of that copy's lease.

use tardis_core::internal::Machine;
use tardis_core::internal::scheduler::{Prompt, Scheduler};
use tardis_core::program::{AluOp, Instr, Operand, Place, Width};
use tardis_core::{Addr, CoreId, Halt, RuleId, Step, Timing};

/// For how many laps the `pts` of a polling core rises by one tick, before it jumps past every store.
const SLOW_LAPS: u64 = 3;

/// Has `core` load each of `addrs` into a new register. Returns the step that first takes its
/// `pts` past every store, unless it is there already.
pub(crate) fn append_loads(
    machine: &mut Machine,
    core: CoreId,
    addrs: &[Addr],
) -> Result<Option<Step>, Halt> {
    for &addr in addrs {
        let to = Some(machine.add_register(core));
        machine.append(core, Instr::Load { addr: Place::At(addr), to })?;
    }
    Ok(rise(machine, core, machine.lag(core)))
}

/// The step that raises the `pts` of `core` by `ticks`, if it can be taken.
fn rise(machine: &Machine, core: CoreId, ticks: u64) -> Option<Step> {
    machine.resolve(Step::new(RuleId::RAISE_PTS, core, Addr(0)).with(ticks))
}

/// Schedules a core that spins until it sees the last store. Nothing is evicted, and `pts` rises
/// a tick a lap, as it does in hardware, unless the protocol sees to that.
pub(crate) struct Poll {
    core: CoreId,
    /// How many loads the core had retired when its `pts` last rose.
    risen_at: Option<u64>,
    laps: u64,
}

impl Poll {
    /// Appends to the code of `core` a loop that loads `addr` until it has the value stored last, to
    /// test that the store reaches that core. Returns the scheduler that drives the loop.
    pub(crate) fn append(machine: &mut Machine, core: CoreId, addr: Addr) -> Result<Self, Halt> {
        let to = machine.add_register(core);
        let target = machine.code(core).len() as u32;
        let left = Operand::Reg(to);
        let right = Operand::Imm(machine.last_store(addr).data.value());
        for instr in [
            Instr::Load { addr: Place::At(addr), to: Some(to) },
            Instr::Compute { to, alu: AluOp::NotEqual, width: Width::U64, left, right },
            Instr::Branch { when: left, target },
        ] {
            machine.append(core, instr)?;
        }
        Ok(Self { core, risen_at: None, laps: 0 })
    }
}

impl Scheduler for Poll {
    /// Raises the polling core's `pts` once for each lap of its loop, so that a lease on a stale copy
    /// runs out, and leaves every other step to `Prompt`, the scheduler that serves requests directly.
    /// The rise is one tick, or none if the protocol raises `pts` itself. Once, after `SLOW_LAPS`, it
    /// goes past every store, so that a long lease need not be waited out.
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let committed = Some(machine.committed(self.core));
        let is_same_lap = self.risen_at == committed;
        if is_same_lap {
            return Prompt.choose(machine);
        }
        self.risen_at = committed;
        self.laps += 1;
        let tick = u64::from(!machine.timing().has(Timing::SELF_TIMED));
        let ticks = if self.laps == SLOW_LAPS + 1 { machine.lag(self.core).max(1) } else { tick };
        rise(machine, self.core, ticks).or_else(|| Prompt.choose(machine))
    }
}
