//! What each dialect's instructions compute.

use tardis_core::Model;

use crate::{allowed, one_thread, reachable};

/// Each row is an initial state, code, and the final states, whose first names what is shown.
#[track_caller]
pub(crate) fn check(dialect: &str, rows: &[(&str, &str, &str)]) {
    for (initial, code, states) in rows {
        let states: Vec<_> = states.split(" | ").collect();
        let names: Vec<_> =
            states[0].split(' ').filter_map(|value| value.split('=').next()).collect();
        assert_eq!(
            allowed(&one_thread(dialect, initial, code, &names.join(";"))),
            states,
            "{code}"
        );
    }
}

#[test]
fn x86() {
    check(
        "X86",
        &[
            ("x=5", "MOV EAX,$2; XCHG [x],EAX; LOCK; ADD [x],$3; DEC EAX", "0:EAX=4; [x]=5;"),
            (
                "x=5; 0:EAX=5",
                "MOV EBX,7; LOCK CMPXCHG [x],EBX; LOCK CMPXCHG [x],ECX",
                "0:EAX=7; [x]=7;",
            ),
            ("0:ESI=x", "L: INC EAX; CMP EAX,$3; JNE L; MOV [ESI],EAX", "[x]=3;"),
        ],
    );
    check(
        "X86_64",
        &[
            (
                "uint64_t 0:rax=-1; uint64_t 0:rbx=-1",
                "movl $1,%eax; movb $0,%bh",
                "0:rax=1; 0:rbx=18446744073709486335;",
            ),
            ("x=2", "movl $3,%r8d; lock xaddl %r8d,(x); lock negl (x)", "0:r8=2; [x]=-5;"),
            (
                "",
                "movl $-1,%eax; cmpl $1,%eax; setl %bl; seta %cl; setge %dl",
                "0:rbx=1; 0:rcx=1; 0:rdx=0;",
            ),
            (
                "int8_t x=-2",
                "movsbl (x),%eax; movzbl (x),%ebx; shrl $1,%ebx",
                "0:rax=-2; 0:rbx=127;",
            ),
            (
                "0:rdi=x; 0:rbx=9",
                "testq %rcx,%rcx; cmove %rbx,%rax; movq %rax,0(%rdi,%rcx,8)",
                "[x]=9;",
            ),
        ],
    );
}

#[test]
fn riscv() {
    check(
        "RISCV",
        &[
            (
                "0:a0=x; x=-1",
                "li t0,3; amominu.w t1,t0,(a0); amomin.w.aq.rl x0,t1,(a0)",
                "0:x6=-1; [x]=-1;",
            ),
            (
                "int64_t 0:x1; int64_t 0:x2",
                "li x1,-8; srliw x2,x1,1; srai x1,x1,1; addi x0,x1,1",
                "0:x0=0; 0:x1=-4; 0:x2=2147483644;",
            ),
            (
                "0:x1=-7; 0:x2=2",
                "div x3,x1,x2; rem x4,x1,x2; divu x5,x1,x0",
                "0:x3=-3; 0:x4=-1; 0:x5=-1;",
            ),
            ("0:x1=x; 0:x2=1", "lr.w x3,(x1); sc.w x4,x2,(x1)", "0:x4=0; [x]=1; | 0:x4=1; [x]=0;"),
            ("0:x1=x; 0:x2=y", "lr.w x3,(x1); sc.w x4,x0,(x2)", "0:x4=1;"),
            (
                "0:x1=p; int *p=&y; y=4",
                "ld x2,0(x1); lw x3,0(x2); bltu x3,x0,L; li x4,1; L:",
                "0:x2=y; 0:x3=4; 0:x4=1;",
            ),
        ],
    );
}

#[test]
fn aarch64() {
    check(
        "AArch64",
        &[
            (
                "0:X1=x; x=7",
                "MOV W2,#5; LDCLRAL W2,W3,[X1]; MOV W4,#2; CASL W4,W2,[X1]",
                "0:X3=7; 0:X4=2; [x]=5;",
            ),
            ("uint64_t 0:X0", "MOV W0,#-1; MOVK X0,#2,LSL #32", "0:X0=12884901887;"),
            (
                "0:X0=0x7fffffff",
                "ADDS W1,W0,#1; CSET W2,VS; CSET W3,LT; CSETM W4,MI; CSET W5,CS",
                "0:X2=1; 0:X3=0; 0:X4=-1; 0:X5=0;",
            ),
            (
                "0:X0=0xf0",
                "UBFX W1,W0,#4,#3; SBFX W2,W0,#4,#3; MADD W3,W1,W1,W2",
                "0:X1=7; 0:X2=-1; 0:X3=48;",
            ),
            (
                "0:X1=x; int8_t x=-1",
                "LDRSB W0,[X1]; LDRB W2,[X1],#4; TBZ W2,#7,L; MOV W3,#1; L:",
                "0:X0=-1; 0:X1=x+4; 0:X2=255; 0:X3=1;",
            ),
            ("0:X1=x; 0:X2=y", "CMP X1,X2; CSEL X3,X1,X2,EQ; STR WZR,[X3]", "0:X3=y;"),
        ],
    );
}

#[test]
fn arm() {
    check(
        "ARM",
        &[
            ("%x0=x", "MOV R0,#2; SUBS R1,R0,#2; STREQ R0,[%x0]; MOVNE R2,#1", "0:R2=0; [x]=2;"),
            (
                "0:R1=x",
                "L: LDREX R0,[R1]; ADD R0,R0,#3; STREX R2,R0,[R1]; CMP R2,#0; BNE L",
                "[x]=3;",
            ),
            (
                "0:R1=1",
                "MOVW R0,#1; MOVT R0,#1; ORR R2,R1,R1,LSL #2; MVN R3,R1",
                "0:R0=65537; 0:R2=5; 0:R3=-2;",
            ),
        ],
    );
}

#[test]
fn ppc() {
    check(
        "PPC",
        &[
            ("0:r2=x; 0:r0=8", "L: lwarx r1,r0,r2; addi r1,r1,2; stwcx. r1,r0,r2; bne L", "[x]=2;"),
            (
                "0:r1=3; 0:r2=5",
                "subf r3,r1,r2; rlwinm r4,r2,4,24,27; mullw r5,r1,r2",
                "0:r3=2; 0:r4=80; 0:r5=15;",
            ),
            (
                "0:r1=-1",
                "cmplwi r1,1; ble L; li r2,1; cmpwi r1,1; bge L; li r3,1; L:",
                "0:r2=1; 0:r3=1;",
            ),
        ],
    );
}

#[test]
fn lisa() {
    check(
        "LISA",
        &[
            ("x=1", "rmw[] r0 (add r0 2) x; rmw[acq] r1 9 x; f[mb]", "0:r0=1; 0:r1=3; [x]=9;"),
            ("x=y", "r[] r0 x; mov r1 (eq r0 y); b[] r1 L; w[] y 1; L: w[] r0 2", "0:r1=1; [y]=2;"),
        ],
    );
}

#[test]
fn c() {
    check(
        "C",
        &[
            (
                "",
                "for (int i = 0; i < 9; i++) { if (i % 2) continue; if (i > 4) break; *x += i; }",
                "[x]=6;",
            ),
            (
                "x=1",
                "int a = atomic_fetch_add(x, 2); int b = atomic_fetch_add(4, x); int c = atomic_sub_return(1, x);",
                "0:a=1; 0:b=3; 0:c=6;",
            ),
            (
                "x=1",
                "int a = cmpxchg(x, 1, 2), b = atomic_dec_and_test(x), c = atomic_add_unless(x, 5, 1);",
                "0:a=1; 0:b=0; 0:c=0; [x]=1;",
            ),
            ("x=1", "int ok = atomic_compare_exchange_strong(x, y, 5);", "0:ok=0; [x]=1; [y]=1;"),
            (
                "",
                "int old = 0; int ok = atomic_compare_exchange_weak(x, &old, 5);",
                "0:ok=0; [x]=0; | 0:ok=1; [x]=5;",
            ),
            (
                "x=7",
                "atomic_andnot(2, x); int a = !*x || (*y = 1 + 2 * 3) > 6 ? -1 : 1;",
                "0:a=-1; [x]=5; [y]=7;",
            ),
            ("", "spin_lock(x); int a = spin_trylock(x); spin_unlock(x);", "0:a=0; [x]=0;"),
        ],
    );
}

#[test]
fn c_operands_run_in_either_order() {
    let text = "C T\n{}\nP0(int *x, int *y) { *x = 1; *y = 2; }
        P1(int *x, int *y) { int r = *y + *x; }\nlocations [1:r]";
    assert_eq!(allowed(text), ["1:r=0;", "1:r=1;", "1:r=2;", "1:r=3;"]);
}

#[test]
fn only_full_fences_stop_store_buffering() {
    for (dialect, store, load, reg, full, weak) in [
        ("X86", "MOV [@],$1", "MOV EAX,[@]", "EAX", "MFENCE", "SFENCE"),
        ("RISCV", "sw %one,(%@)", "lw x1,(%@)", "x1", "fence w,r", "fence.tso"),
        ("AArch64", "STR W%one,[%@]", "LDR W1,[%@]", "X1", "DMB ISH", "DMB ST"),
        ("ARM", "STR %one,[%@]", "LDR R1,[%@]", "R1", "DSB", "ISB"),
        ("PPC", "stw %one,0(%@)", "lwz r1,0(%@)", "r1", "sync", "lwsync"),
        ("LISA", "w[] @ 1", "r[] r1 @", "r1", "f[mb]", "f[wmb]"),
    ] {
        let row =
            |code: &str, a, b| format!("{} | {};", code.replace('@', a), code.replace('@', b));
        for fence in [full, weak] {
            let code = [row(store, "x", "y"), row(fence, "", ""), row(load, "y", "x")].join("\n");
            let text = format!(
                "{dialect} SB\n{{%x=x; %y=y; %one=1}}\nP0|P1;\n{code}\nexists 0:{reg}=0 /\\ 1:{reg}=0"
            );
            assert_eq!(reachable(&text.parse().unwrap(), Model::Tso), fence == weak, "{fence}");
        }
    }
}
