//! Where a language or an architecture decides what a careless reading would get wrong.

use crate::dialects::check;
use crate::{allowed, reachable_under_each};

#[test]
fn operators_on_c_atomics_are_atomic() {
    for (one, other) in [("(*c)++", "*c += 1"), ("++*c", "*c -= -1"), ("*c ^= 4", "*c |= 2")] {
        let text = |kind| {
            format!(
                "C T\n{{}}\nP0({kind} *c) {{ {one}; }}\nP1({kind} *c) {{ {other}; }}\nlocations [c]"
            )
        };
        assert_eq!(allowed(&text("atomic_int")).len(), 1, "{one}");
        assert!(allowed(&text("int")).len() > 1, "{one}");
    }
}

#[test]
fn c_integers_have_widths_and_signs() {
    check(
        "C",
        &[
            ("", "uint32_t a = 0; a = a - 1; int r = a > 0;", "0:r=1;"),
            ("", "int r = -1 < 1u; int s = -1 < 1;", "0:r=0; 0:s=1;"),
            ("", "uint8_t a = 255; int r = a + 1; a++; int s = a;", "0:r=256; 0:s=0;"),
            ("", "int8_t a = 200; int r = a; int s = (unsigned char)a;", "0:r=-56; 0:s=200;"),
            ("", "unsigned a = -8; int r = a >> 28; int s = -8 >> 1;", "0:r=15; 0:s=-4;"),
            ("", "int64_t a = 1; int r = (a << 40) >> 39;", "0:r=2;"),
        ],
    );
    let wide =
        "C T\n{ int64_t v=4294967296; }\nP0(int64_t *v) { int r = *v == 0; }\nlocations [0:r; v]";
    assert_eq!(allowed(wide), ["0:r=0; [v]=4294967296;"]);
}

#[test]
fn c_pointers_count_elements_and_may_be_either_argument() {
    check(
        "C",
        &[
            (
                "int x[3]={1,2,3}",
                "int *p = x + 2; *(p - 1) = *p; int r = p - x;",
                "0:r=2; x={1,3,3};",
            ),
            ("int x[3]={2,0,7}", "int r = x[x[0]];", "0:r=7;"),
            (
                "",
                "int *p = x; int n = 2; atomic_fetch_add(n, p); atomic_fetch_add(p, n);",
                "[x]=4;",
            ),
        ],
    );
}

#[test]
fn operands_may_alias_and_flags_follow_the_architecture() {
    check(
        "X86_64",
        &[
            ("0:rax=3", "xaddl %eax,%eax", "0:rax=6;"),
            ("0:rax=3", "shrl $1,%eax; setc %bl", "0:rbx=1;"),
            ("0:rax=65536", "imull %eax,%eax; seto %bl", "0:rbx=1;"),
        ],
    );
    check("ARM", &[("0:R0=3", "MOVS R1,R0,LSR #1; MOVCS R2,#1", "0:R2=1;")]);
    check("AArch64", &[("int16_t x=-5; 0:X1=x; 0:X0=1", "STSMINH W0,[X1]", "[x]=-5;")]);
}

#[test]
fn a_location_may_have_any_name() {
    for name in ["imm", "mm1", "xmm0", "al", "v0", "pte", "fault", "tag"] {
        let text = format!("X86_64 T\n{{}}\nP0;\nmovl $1,({name});\nexists {name}=1");
        assert_eq!(allowed(&text), [format!("[{name}]=1;")]);
    }
}

#[test]
fn tso_keeps_the_order_that_an_annotation_asks_for() {
    for (store, load, is_weak) in [
        ("sw", "lr.w.aq.rl", false),
        ("sw.rl", "lw.aq", false),
        ("sw.rl", "lr.w.aq", false),
        ("sw", "lr.w.aq", true),
        ("sw.rl", "lw", true),
    ] {
        let text = format!(
            "RISCV T\n{{ %x=x; %y=y; %one=1 }}\nP0 | P1;
            {store} %one,(%x) | {store} %one,(%y) ;
            {load} x5,(%y)    | {load} x5,(%x)    ;
            exists 0:x5=0 /\\ 1:x5=0"
        );
        assert_eq!(reachable_under_each(&text), [false, is_weak], "{store}; {load}");
    }
}
