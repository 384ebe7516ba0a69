//! How far a thread runs ahead of its responses, and what it asks for.

use tardis_checker::internal::exchange::{Access, Design, Opcode};
use tardis_core::program::{AluOp, Instr, Operand, Place, Reg, Thread, Width};
use tardis_core::{Addr, CoreId};

use super::design;
use crate::thread::{Context, Pause};

const X: Place = Place::At(Addr(0));
const Y: Place = Place::At(Addr(1));
const R0: Reg = Reg(0);
const LOAD_X: Instr = Instr::Load { addr: X, to: Some(R0) };

fn store(addr: Place, value: u64) -> Instr {
    Instr::Store { addr, value: Operand::Imm(value) }
}

fn atomic(alu: AluOp, value: u64) -> Instr {
    Instr::Rmw { addr: X, alu, width: Width::U64, value: Operand::Imm(value), to: None }
}

/// A thread with one register.
fn thread(code: &[Instr]) -> Thread {
    Thread { registers: vec![0], code: code.into() }
}

/// Runs a thread on a design of two addresses, which has no fences and only some atomics.
struct Core<'a> {
    context: Context<'a>,
    design: Design,
    unanswered: usize,
}

impl<'a> Core<'a> {
    fn new(thread: &'a Thread) -> Self {
        let design = design("cores=1 size=2 atomics=add,lr-sc");
        Self { context: Context::new(CoreId(0), thread), design, unanswered: 0 }
    }

    fn next(&mut self) -> Result<Access, Pause> {
        let next = self.context.next(&self.design, 2, self.unanswered == 0);
        next.inspect(|_| self.unanswered += 1)
    }

    #[track_caller]
    fn request(&mut self, op: Opcode) -> Access {
        let Ok(access) = self.next() else { panic!("the thread paused before its `{op}`") };
        assert_eq!(access.op, op);
        access
    }

    fn answer(&mut self, access: &Access, data: u64) {
        self.unanswered -= 1;
        self.context.receive(access, data, &self.design).unwrap();
    }
}

#[test]
fn a_thread_runs_ahead_until_it_needs_a_loaded_value() {
    let thread = thread(&[LOAD_X, store(Y, 1), Instr::Store { addr: Y, value: Operand::Reg(R0) }]);
    let mut core = Core::new(&thread);
    let load = core.request(Opcode::Load);
    assert_eq!(core.request(Opcode::Store).value, 1);
    assert!(matches!(core.next(), Err(Pause::Blocked)));
    core.answer(&load, 7);
    let dependent = core.request(Opcode::Store);
    assert_eq!((dependent.addr, dependent.value), (Addr(1), 7));
    assert!(matches!(core.next(), Err(Pause::Ended)));
}

#[test]
fn two_loads_into_one_register_never_overlap() {
    let thread = thread(&[LOAD_X, LOAD_X]);
    let mut core = Core::new(&thread);
    core.request(Opcode::Load);
    assert!(matches!(core.next(), Err(Pause::Blocked)));
}

#[test]
fn a_spin_loop_goes_round_until_its_value_changes() {
    let thread = thread(&[LOAD_X, Instr::Branch { when: Operand::Reg(R0), target: 0 }]);
    let mut core = Core::new(&thread);
    for (lap, data) in [1, 1, 0].into_iter().enumerate() {
        let load = core.request(Opcode::Load);
        assert_eq!(core.context.has_looped, lap > 0);
        core.answer(&load, data);
    }
    assert!(matches!(core.next(), Err(Pause::Ended)));
}

#[test]
fn an_endless_local_loop_or_a_wild_pointer_loses_the_thread() {
    for instr in [
        Instr::Branch { when: Operand::Imm(1), target: 0 },
        Instr::Load { addr: Place::Via(R0), to: None },
    ] {
        assert!(matches!(Core::new(&thread(&[instr])).next(), Err(Pause::Lost)), "{instr}");
    }
}

#[test]
fn a_thread_waits_at_a_rendezvous_until_it_is_let_past() {
    let thread = thread(&[Instr::Rendezvous, LOAD_X]);
    let mut core = Core::new(&thread);
    assert!(matches!(core.next(), Err(Pause::AtRendezvous)));
    // The second time there is none to pass, and the load must not be skipped.
    core.context.pass_rendezvous();
    core.context.pass_rendezvous();
    core.request(Opcode::Load);
}

#[test]
fn nothing_overlaps_a_reservation() {
    let conditional = Instr::StoreConditional { addr: X, value: Operand::Imm(2), failed: Some(R0) };
    let reserve = Instr::LoadReserved { addr: X, to: None };
    let thread = thread(&[store(Y, 1), reserve, conditional, store(Y, 3)]);
    let mut core = Core::new(&thread);
    for (op, data) in [(Opcode::Store, 0), (Opcode::Lr, 5), (Opcode::Sc, 9)] {
        let access = core.request(op);
        assert!(matches!(core.next(), Err(Pause::Blocked)), "after the `{op}`");
        core.answer(&access, data);
    }
    core.request(Opcode::Store);
    assert_eq!(core.context.reserved, (Addr(0), 5));
    // Any answer but 0 means that it failed.
    assert_eq!(core.context.registers, [1]);
}

#[test]
fn a_conditional_store_with_no_reservation_fails_without_a_request() {
    let conditional = Instr::StoreConditional { addr: X, value: Operand::Imm(2), failed: Some(R0) };
    let thread = thread(&[conditional]);
    let mut core = Core::new(&thread);
    assert!(matches!(core.next(), Err(Pause::Ended)));
    assert_eq!(core.context.registers, [1]);
}

#[test]
fn a_fence_is_left_out_and_a_subtraction_becomes_an_addition() {
    let thread = thread(&[Instr::Fence, atomic(AluOp::Sub, 1)]);
    assert_eq!(Core::new(&thread).request(Opcode::Add).value, 0xff);
}

#[test]
fn what_the_design_lacks_is_named() {
    for (instr, lack) in [
        (atomic(AluOp::Swap, 1), "the design has no `swap`"),
        (store(X, 256), "the design has 8 bits of data, too few for 256"),
    ] {
        let Err(Pause::Lacks(error)) = Core::new(&thread(&[instr])).next() else {
            panic!("`{instr}` was not refused")
        };
        assert_eq!(error.to_string(), lack);
    }
}
