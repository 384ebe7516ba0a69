//! Printing and parsing round-trip.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use tardis_core::program::{AluOp, Instr, Operand, Place, Thread, Width};
use tardis_core::{Addr, Model, Program};
use tardis_litmus::{Test, classic_suite, export};

use crate::try_allowed;

/// A dialect, two of its registers, and instructions in which `@` stands for a location.
const DIALECTS: [(&str, [&str; 2], &[&str]); 8] = [
    ("X86", ["EAX", "ebx"], &["MOV [@],$1", "mov EAX, [@]", "LOCK; XADD [@],EBX", "MFENCE", ""]),
    ("X86_64", ["rax", "ebx"], &["movl $-2,(@)", "movl (@),%eax", "xchgl %ebx,(@)", "je End"]),
    (
        "RISCV",
        ["t0", "x6"],
        &["sw t0,0(%@)", "lr.w.aq t0,(%@)", "sc.w t1,t0,(%@)", "bne t0,x0,End"],
    ),
    (
        "AArch64",
        ["X0", "W1"],
        &["STLR W0,[%@]", "LDR W0, [%@]", "CAS W0,W1,[%@]", "ADD W1,W0,#3,LSL 1"],
    ),
    ("ARM", ["R0", "r1"], &["STR R0,[%@]", "LDRNE R1,[%@]", "CMP R0, #1", "DMB (* full *)"]),
    ("PPC", ["r1", "r2"], &["stw r1,0(%@)", "lwz r2,0(%@)", "addi r1,r2,-1", "sync"]),
    ("LISA", ["r0", "r1"], &["w[once] @ r0", "r[] r1 @", "rmw[] r0 (add r0 1) @", "b[] r1 End"]),
    (
        "C",
        ["a", "b"],
        &["*@ = a - -1;", "a = READ_ONCE(*@); // load\n", "if (a)\n b = xchg(@, 2);", "{ b++; }"],
    ),
];

fn condition(registers: [&'static str; 2]) -> impl Strategy<Value = String> {
    let [a, b] = registers.map(|register| format!("0:{register}"));
    let left = select(vec![a.clone(), b, "x".into(), "[y]".into()]);
    let right = select(vec![a, "0".into(), "-1".into(), "0x2".into(), "y".into(), "[x]".into()]);
    let equation = (left, select(&["=", " != "][..]), right).prop_map(|(a, is, b)| a + is + &b);
    prop_oneof![8 => equation, 1 => select(&["true", "false"][..]).prop_map(String::from)]
        .prop_recursive(4, 12, 2, |inner| {
            let shape = select(&["A /\\ B", "A \\/ B", "A => B", "(A)", "~A", "(A) /\\ (B)"][..]);
            (shape, inner.clone(), inner).prop_map(|(shape, a, b)| {
                shape
                    .chars()
                    .map(|c| {
                        if c == 'A' {
                            a.clone()
                        } else if c == 'B' {
                            b.clone()
                        } else {
                            c.into()
                        }
                    })
                    .collect()
            })
        })
}

fn text() -> impl Strategy<Value = String> {
    select(&DIALECTS[..]).prop_flat_map(|(dialect, registers, code)| {
        let cell = (select(code), select(&["x", "y"][..])).prop_map(|(code, at)| code.replace('@', at));
        let quantifier = select(&["exists", "~exists", "forall"][..]);
        let filter = proptest::option::of(condition(registers));
        (vec([cell.clone(), cell], 0..4), -2..3, filter, quantifier, condition(registers)).prop_map(move |(rows, value, filter, quantifier, condition)| {
            let column = |thread: usize| rows.iter().map(|row| row[thread].clone()).collect::<String>();
            let code = match dialect {
                "C" => [0, 1].map(|n| format!("P{n}(int *x, int *y) {{ int a, b; {} }}\n", column(n))).concat(),
                _ => format!("P0|P1;\n{}End:|End:;", rows.iter().map(|row| row.join("|") + ";\n").collect::<String>()),
            };
            let filter = filter.map_or(String::new(), |filter| format!("filter {filter}"));
            let initial = format!("%x=x; %y=y; int x={value}; 1:{}=1", registers[0]);
            format!("{dialect} T\n\"About\"\nKey=a b\n{{{initial}}}\n{code}\nlocations [y;] {filter}\n{quantifier} {condition}")
        })
    })
}

fn program() -> impl Strategy<Value = Program> {
    let value = prop_oneof![20 => 0..4_u64, 1 => Just(u64::MAX)].prop_map(Operand::Imm);
    let instr = (0..8, 0..2_u32, value.clone(), value).prop_map(|(kind, addr, value, expected)| {
        let (addr, to, width) = (Place::At(Addr(addr)), None, Width::U64);
        match kind {
            0 => Instr::Load { addr, to },
            1 => Instr::Store { addr, value },
            2 => Instr::Rmw { addr, alu: AluOp::Swap, width, value, to },
            3 => Instr::Rmw { addr, alu: AluOp::Add, width, value, to },
            4 => Instr::Cas { addr, expected, value, to },
            5 => Instr::LoadReserved { addr, to },
            6 => Instr::StoreConditional { addr, value, failed: to },
            _ => Instr::Fence,
        }
    });
    let thread = vec(instr, 0..5).prop_map(|code| Thread { registers: Vec::new(), code });
    (vec(0..3_u64, 2), vec(thread, 1..4)).prop_map(|(memory, threads)| Program { memory, threads })
}

/// Every access and fence, without the registers that they set and the widths that they cut to.
fn accesses(program: &Program) -> Vec<Vec<Instr>> {
    let plain = |mut instr: Instr| {
        match &mut instr {
            Instr::Compute { .. } => return None,
            Instr::Rmw { to, width, .. } => (*to, *width) = (None, Width::U64),
            Instr::Load { to, .. }
            | Instr::LoadReserved { to, .. }
            | Instr::Cas { to, .. }
            | Instr::StoreConditional { failed: to, .. } => *to = None,
            _ => {}
        }
        Some(instr)
    };
    program
        .threads
        .iter()
        .map(|thread| thread.code.iter().copied().filter_map(plain).collect())
        .collect()
}

fn assert_round_trip(test: &Test) {
    let printed = test.to_string();
    let again: Test = printed.parse().unwrap_or_else(|error| panic!("{error}\n{printed}"));
    assert_eq!(
        (again.name(), again.program(), again.to_string()),
        (test.name(), test.program(), printed)
    );
}

/// Each allowed state, and whether it satisfies the condition.
fn verdicts(text: &str) -> Vec<(String, bool)> {
    let test: Test = text.parse().unwrap();
    let allowed = test.allowed(Model::Sc).unwrap();
    allowed.states().map(|state| (test.spell(state), test.satisfies(state))).collect()
}

#[test]
fn the_classic_suite_round_trips() {
    classic_suite().iter().for_each(assert_round_trip);
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::with_cases(512) })]

    #[test]
    fn any_test_round_trips(text in text()) {
        let test: Test = text.parse().unwrap();
        assert_round_trip(&test);
        prop_assert_eq!(verdicts(&test.to_string()), verdicts(&text));
    }

    #[test]
    fn an_exported_program_reads_back(program in program()) {
        let test = export("a name", &program, None).unwrap();
        assert_round_trip(&test);
        prop_assert_eq!(&test.program().memory, &program.memory);
        prop_assert_eq!(accesses(test.program()), accesses(&program));
    }

    #[test]
    fn a_damaged_test_is_answered_or_refused_at_one_of_its_lines(text in text(), at: prop::sample::Index, junk in "[ -~\n\u{e9}]{0,2}") {
        let mut text = text;
        let at = at.index(text.len());
        text.replace_range(at..=at, &junk);
        if let Err(error) = try_allowed(&text, Model::Tso) {
            prop_assert!(error.line().is_none_or(|line| line as usize <= text.lines().count() + 1));
        }
    }
}
