//! Mixed sizes and arrays.

use crate::dialects::check;
use crate::reachable_under_each;

#[test]
fn narrow_accesses_share_a_word() {
    check(
        "AArch64",
        &[("x=0x1122; 0:X1=x; 0:X0=0x33", "STRB W0,[X1,#1]; LDRB W2,[X1]", "0:X2=34; [x]=13090;")],
    );
    check(
        "RISCV",
        &[(
            "uint64_t x=0x1ffffffff; 0:x1=x",
            "lw x2,(x1); amoadd.w x3,x2,4(x1)",
            "0:x2=-1; 0:x3=1; [x]=4294967295;",
        )],
    );
    check("X86_64", &[("x=-1", "movw $0,(x); lock incb (x)", "[x]=-65535;")]);
}

#[test]
fn power_is_big_endian() {
    check(
        "PPC",
        &[
            ("uint64_t x=1; 0:r1=x", "lwz r2,0(r1); lwz r3,4(r1)", "0:r2=0; 0:r3=1;"),
            ("uint64_t x=1; 0:r1=x", "lwz r2,0(r1)", "0:r2=0;"),
            ("0:r1=x; 0:r2=1", "stb r2,0(r1)", "[x]=16777216;"),
        ],
    );
}

#[test]
fn pointers_and_indexes_walk_arrays() {
    check(
        "AArch64",
        &[
            ("int t[2]={1,7}; 0:X1=t", "LDR W2,[X1]; LDR W0,[X1,W2,SXTW #2]", "0:X0=7;"),
            (
                "int t[3]; 0:X1=t",
                "L: ADD W0,W0,#1; STR W0,[X1],#4; CMP W0,#3; B.NE L",
                "t={1,2,3};",
            ),
            ("int t[2]={1,2}; 0:X1=t", "LDP W2,W3,[X1]; STP W3,W2,[X1]", "t={2,1};"),
        ],
    );
}

#[test]
fn each_half_of_a_pair_is_an_access_of_its_own() {
    for torn in ["1:X0=1 /\\ 1:X1=0", "1:X0=0 /\\ 1:X1=1"] {
        let text = format!(
            "AArch64 T\n{{ int t[2]; %t=t; 0:X0=1 }}\nP0 | P1;\nSTP W0,W0,[%t] | LDP W0,W1,[%t];\nexists {torn}"
        );
        assert_eq!(reachable_under_each(&text), [true, true]);
    }
}

#[test]
fn under_tso_a_load_overlays_its_buffered_bytes() {
    let text = |condition| {
        format!(
            "AArch64 T\n{{ %x=x; 0:X0=1; 1:X0=2 }}\nP0 | P1;
            STRB W0,[%x] | STRB W0,[%x,#1] ;
            LDRH W1,[%x] | LDRH W1,[%x]    ;
            exists {condition}"
        )
    };
    assert_eq!(reachable_under_each(&text("0:X1=1 /\\ 1:X1=0x200")), [false, true]);
    assert_eq!(reachable_under_each(&text("0:X1=0 \\/ 0:X1=0x200 \\/ x!=0x201")), [false, false]);
}
