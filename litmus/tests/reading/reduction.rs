//! The reduced search of the reference model, against that of every interleaving.

use fastrand::Rng;
use tardis_core::Model;
use tardis_litmus::internal::allowed_unreduced;
use tardis_litmus::{Allowed, Test, classic_suite};

/// `@` stands for a location, and `#` for a number.
const C: &[&str] = &[
    "*@ = #;",
    "*@ = a + #;",
    "a = *@;",
    "b = *@;",
    "smp_mb();",
    "if (a) *@ = #;",
    "b = xchg(@, #);",
    "a = cmpxchg(@, 0, #);",
    "while (*@ == #);",
    "*p = @;",
    "{ int *q = *p; *q = #; }",
    "{ int *q = *p; b = *q; }",
    "{ rcu_read_lock(); a = *x; *@ = #; rcu_read_unlock(); }",
    "synchronize_rcu();",
];
const AARCH64: &[&str] = &[
    "STR W#,[%@]",
    "STRB W#,[%@,1]",
    "LDR W0,[%@]",
    "LDRB W3,[%@]",
    "LDXR W0,[%@]",
    "STXR W3,W#,[%@]",
    "LDADDB W#,W3,[%@]",
    "DMB SY",
];

fn random_test(rng: &mut Rng) -> Test {
    let (is_c, threads) = (rng.bool(), rng.usize(2..=3));
    let mut step = |_| {
        let (code, at) = (if is_c { C } else { AARCH64 }, ["x", "y", "z"][rng.usize(..threads)]);
        code[rng.usize(..code.len())].replace('@', at).replace('#', &rng.u8(1..=2).to_string())
    };
    let each = |part: &mut dyn FnMut(usize) -> String, between| {
        Vec::from_iter((0..threads).map(part)).join(between)
    };
    let text = if is_c {
        let function = |n| {
            let code = String::from_iter((threads..5).map(&mut step));
            format!("P{n}(int *x, int *y, int *z, int **p) {{ int a = 0, b = 0; {code} }}\n")
        };
        let shown = each(&mut |n| format!("{n}:b"), ";");
        format!("C T\n{{ int *p=x }}\n{}locations [{shown}; 0:a; x]", each(&mut { function }, ""))
    } else {
        let initial = each(&mut |n| format!("{n}:X1=1; {n}:X2=2"), ";");
        let code = String::from_iter((threads..6).map(|_| each(&mut step, "|") + ";\n"));
        let (names, shown) =
            (each(&mut |n| format!("P{n}"), "|"), each(&mut |n| format!("{n}:X3"), ";"));
        format!(
            "AArch64 T\n{{ %x=x; %y=y; %z=z; {initial} }}\n{names};\n{code}locations [{shown}; 0:X0; x]"
        )
    };
    text.parse().unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[test]
fn reduction_loses_no_state_and_no_hang() {
    let mut rng = Rng::with_seed(1);
    let answer = |allowed: Allowed| (Vec::from_iter(allowed.states().cloned()), allowed.may_hang());
    for test in classic_suite().into_iter().chain((0..2000).map(|_| random_test(&mut rng))) {
        for model in [Model::Sc, Model::Tso] {
            let whole =
                allowed_unreduced(&test, model, 1 << 22).map(answer).map_err(|it| it.kind());
            assert_eq!(
                test.allowed(model).map(answer).map_err(|it| it.kind()),
                whole,
                "{model}\n{test}"
            );
        }
    }
}

#[test]
fn a_ring_of_twelve_threads_takes_few_states() {
    let threads = (0..12).map(|n| {
        format!("P{n}(int *x{n}, int *x{0}) {{ *x{n} = 1; int r = *x{0}; }}\n", (n + 1) % 12)
    });
    let shown = String::from_iter((0..12).map(|n| format!("{n}:r; ")));
    let ring: Test =
        format!("C T\n{{}}\n{}locations [{shown}]", String::from_iter(threads)).parse().unwrap();
    let states = |model| ring.allowed_within(model, 1_000_000).unwrap().states().len();
    assert_eq!([Model::Sc, Model::Tso].map(states), [4095, 4096]);
}
