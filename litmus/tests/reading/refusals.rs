//! What is refused, and how it is named.

use tardis_core::Model;
use tardis_litmus::ErrorKind::{self, Invalid, Limit, Unsupported};
use tardis_litmus::Test;

use crate::{one_thread, try_allowed};

#[track_caller]
fn refused(text: &str, kind: ErrorKind, line: Option<u32>, cause: &str) {
    let error = try_allowed(text, Model::Tso).unwrap_err();
    assert!(
        (error.kind(), error.line()) == (kind, line) && error.to_string().contains(cause),
        "{error:?}"
    );
}

#[test]
fn what_is_not_modelled_is_named() {
    for (dialect, initial, code, line, feature) in [
        ("AArch64", "0:X1=x", "LDR W0,[X1,#2]", 4, "misaligned"),
        ("RISCV", "0:x1=x", "amosub.w x2,x2,(x1)", 4, "unknown instruction"),
        ("RISCV", "", "muli x2,x2,3", 4, "unknown instruction"),
        ("PPC", "", "addi. r1,r1,3", 4, "unknown instruction"),
        ("AArch64", "0:X1=PTE(x)", "NOP", 2, "virtual memory"),
        ("AArch64", "", "TLBI VMALLE1", 4, "virtual memory"),
        ("AArch64", "0:X1=x:red", "NOP", 2, "memory tags"),
        ("AArch64", "0:X1=x", "LDR Q0,[X1]", 4, "vectors"),
        ("AArch64", "0:X1=P0:L", "L: NOP", 2, "self-modifying code"),
        ("AArch64", "0:X1=x", "LSR X0,X1,#3", 4, "the bits of a pointer"),
        ("X86_64", "", "movq $0x6b5a0000,%rax", 4, "stands for pointers"),
        ("X86_64", "", "movdqa (x),%xmm0", 4, "vectors"),
        ("C", "", "rcu_read_unlock();", 4, "do not pair up"),
        ("C", "", "synchronize_srcu(x);", 4, "SRCU"),
        ("C", "", "int r = 1 / *x;", 4, "division by zero"),
        ("C", "", "int r = *x + *y + *x;", 4, "orders of evaluation"),
    ] {
        let shown = if dialect == "AArch64" { "0:X0" } else { "" };
        refused(&one_thread(dialect, initial, code, shown), Unsupported, Some(line), feature);
    }
    refused("AArch64 T\nVariant=vmsa\n{}\nP0;", Unsupported, Some(2), "virtual memory");
}

#[test]
fn a_mistake_names_its_line_and_shows_it() {
    let error = "X86 T\n{}\nP0;\n\n  MOV [x] $1 ;\n".parse::<Test>().unwrap_err();
    assert_eq!(
        error.in_file("t.litmus"),
        "t.litmus:5: `mov` cannot take these operands\n    MOV [x] $1 ;"
    );
    for (text, line, cause) in [
        ("(* empty *)", 1, "holds no test"),
        ("Z80 T", 1, "starts with one of"),
        ("X86 T\n{ x=1\nP0;", 2, "never closed"),
        ("X86 T\n{}\nP0|P1;\nNOP;", 4, "1 columns, not 2"),
        ("X86 T\n{}\nP0;\nNOP\nexists x=1", 4, "does not end with `;`"),
        ("X86 T\n{}\nP0;\nJMP L;", 4, "no label `L`"),
        ("X86 T\n{}\nP0;\nL:;\nL:;", 5, "defined twice"),
        ("X86 T\n{}\nP0;\nexists 1:EAX=0", 4, "no thread P1"),
        ("X86 T\n{}\nP0;\nexists (x=1", 4, "expected `)`"),
        ("X86 T\n{}\nP0;\nMOV EAX,[EBX];", 4, "address 0"),
        ("AArch64 T\n{ int t[2]; 0:X1=t }\nP0;\nLDR W0,[X1,#8];", 4, "out of bounds"),
        ("X86_64 T\n{}\nP0;\nimulb %al,%bl;", 4, "cannot take these operands"),
        ("C T\n{}\nP0(int *x) {\n *y = 1; }", 4, "`y` is neither"),
    ] {
        refused(text, Invalid, Some(line), cause);
    }
}

#[test]
fn what_cannot_end_or_is_too_large_reaches_a_limit() {
    let c = |code: &str| one_thread("C", "", code, "");
    refused(&c("while (!*x);"), Limit, None, "cannot end");
    refused(&c("while (1);"), Limit, Some(4), "cannot end");
    refused(&c(&"*x = 1;".repeat(65)), Limit, Some(4), "store buffer");
    refused(&c(&"*x = 1;".repeat(20_000)), Limit, Some(4), "instructions");
    let threads: Vec<_> = (0..99).map(|thread| format!("P{thread}")).collect();
    refused(&format!("X86 T\n{{}}\n{};", threads.join("|")), Limit, Some(3), "threads");
}

#[test]
fn deep_nesting_does_not_overflow_the_stack() {
    for code in ["(", "{", "-", "if (1) ", "r = ", "1 + "] {
        let text = one_thread(
            "C",
            "",
            &(code.repeat(100_000) + &"}".repeat(100_000 * usize::from(code == "{"))),
            "",
        );
        refused(&text, Invalid, Some(4), if code == "1 + " { "tokens" } else { "nested" });
    }
    for condition in ["(", "~", "x=1 => "] {
        refused(
            &format!("X86 T\n{{}}\nP0;\nexists {}", condition.repeat(100_000)),
            Invalid,
            Some(4),
            "nested",
        );
    }
}
