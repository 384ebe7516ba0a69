"""Random instructions of each dialect. Few registers are used, so that operands often alias."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from unicorn import arm64_const, arm_const, ppc_const, riscv_const, x86_const
from unicorn import unicorn_const as uc


@dataclass(frozen=True)
class Line:
    """An instruction for the assembler, and the same as a litmus test spells it."""

    assembly: str
    litmus: str


@dataclass(frozen=True)
class Dialect:
    name: str
    bits: int
    assembler: list[str]
    emulator: tuple[int, int]
    registers: dict[str, int]
    # It points to the 16 bytes of the array `m`.
    pointer: tuple[str, int]
    draw: Callable[[Random], list[Line]]
    # The emulator's default may lack some instructions.
    processor: int | None = None
    # The flags, if the emulator does not start them clear.
    flags: int | None = None


def number(rng: Random, bits: int) -> int:
    """Often at an edge of some width, where carries and overflows are."""
    edge = 1 << rng.choice([0, 5, 6, 7, 8, 15, 16, 31, 32, 63])
    values = [rng.getrandbits(bits), edge, edge - 1, -edge, rng.randint(-2, 2)]
    return rng.choice(values) % (1 << bits)


def pick(rng: Random, words: str) -> str:
    """One of the words, where `_` stands for none."""
    return rng.choice(words.split()).replace("_", "")


def plain(*texts: str) -> list[Line]:
    return [Line(text, text) for text in texts]


def skip(rng: Random, assembly: str, branch: str, skipped: str) -> list[Line]:
    """A branch over one instruction."""
    label = f"L{rng.getrandbits(40)}"
    return [Line(assembly, f"{branch}{label}"), Line(skipped, f"{skipped};\n{label}:")]


def x86(rng: Random, is_64: bool) -> list[Line]:
    names = {8: "al bl cl dl ah bh", 16: "ax bx cx dx", 32: "eax ebx ecx edx", 64: "rax rbx rcx rdx"}
    bits = rng.choice([8, 16, 32, 64] if is_64 else [8, 16, 32])
    suffix = {8: "b", 16: "w", 32: "l", 64: "q"}[bits]

    def register(width: int = bits) -> str:
        return "%" * is_64 + pick(rng, names[width])

    def instruction(name: str, *operands: str) -> str:
        if is_64:
            return f"{name}{suffix} {','.join(reversed(operands))}"
        return f"{name} {','.join(operands)}"

    offset = rng.randrange(0, 16, bits // 8)
    memory = f"{offset}(%rsi)" if is_64 else f"[esi+{offset}]"
    either = rng.choice([register(), register(), memory])
    sized = either if is_64 else register()
    constant = "$" * is_64 + str(number(rng, min(bits, 31)))
    count = rng.choice([0, 1, 1, 2, bits - 1])
    shift = pick(rng, "shl shr sar sal")
    lock = pick(rng, "lock _") + " " if either == memory else ""
    # The conditions on the flags that the architecture defines afterwards.
    every, no_overflow = "e ne s ns o no l ge le g b ae be a", "e ne s ns b ae be a"
    # Unicorn clears the top of a register that a 32-bit `cmpxchg` leaves alone.
    compares = "xadd" if is_64 and bits == 32 else "cmpxchg"
    binary = "add sub and or xor cmp test mov"
    text, conditions = rng.choice(
        [
            (instruction(pick(rng, binary), either, register()), every),
            (instruction(pick(rng, binary), register(), either), every),
            (instruction(pick(rng, binary), sized, constant), every),
            (instruction(pick(rng, "inc dec neg not"), sized), every),
            (lock + instruction(pick(rng, "xchg xadd add sub and or xor"), either, register()), every),
            (lock + instruction(compares, either, register()), every),
            (instruction(shift, sized, "$" * is_64 + str(count)), every if count < 2 else no_overflow),
            (instruction(shift, sized, "%" * is_64 + "cl"), no_overflow if bits > 16 else "e s"),
            (instruction("imul", register(), either), "o no b ae"),
            (instruction("cmov" + pick(rng, every), register(), either), every),
            (instruction(f"mov{pick(rng, 'z s')}{'b' if is_64 else 'x'}", register(), register(8)), every),
        ]
    )
    compare = instruction("cmp", register(), register())
    return plain(compare, text, f"set{pick(rng, conditions)} {register(8)}")


ARM_CONDITIONS = "eq ne mi pl lt ge cs cc vs vc le gt hi ls"


def aarch64(rng: Random) -> list[Line]:
    width, bits = rng.choice([("w", 32), ("x", 64)])
    d, a, b, c = (width + pick(rng, "0 1 2 3 0 1 2 3 zr") for _ in range(4))
    w, other = (f"w{rng.randrange(4)}" for _ in range(2))
    x, n = f"x{rng.randrange(4)}", f"{width}{rng.randrange(4)}"
    condition, low = pick(rng, ARM_CONDITIONS), rng.randrange(bits)
    shifted = f"{b},{pick(rng, 'lsl lsr asr ror')} #{low}"
    sums, logic = "add adds sub subs", "and ands bic bics orr orn eor eon orrs eors"
    size, step = rng.choice([("b", 1), ("h", 2), ("", bits // 8)])
    data = w if size else d
    at = f"[x9,#{rng.randrange(0, 16, step)}]"
    # Unicorn compares a narrower signed minimum or maximum as unsigned.
    operation = pick(rng, "add clr eor set umax umin sub" + " smax smin" * (step == 8))
    ordering = pick(rng, "_ a l al")
    return plain(
        rng.choice(
            [
                f"{pick(rng, sums + ' ' + logic)} {d},{a},{rng.choice([b, shifted])}",
                f"{pick(rng, sums)} {n},{n},#{rng.randrange(4096)}{pick(rng, '_ ,lsl#12')}",
                f"{pick(rng, sums)} {n},{n},{w},{pick(rng, 'sxtb uxtb sxth uxth sxtw uxtw')} #{low % 5}",
                f"{pick(rng, 'cmp cmn tst teq neg negs mvn')} {a},{rng.choice([b, shifted])}",
                f"{pick(rng, 'lsl lsr asr ror')} {d},{a},{rng.choice([b, f'#{low}'])}",
                f"{pick(rng, 'mul muls mneg udiv sdiv')} {d},{a},{b}",
                f"{pick(rng, 'madd msub')} {d},{a},{b},{c}",
                f"{pick(rng, 'smull umull smnegl umnegl')} {x},{w},{other}",
                f"{pick(rng, 'smaddl umaddl smsubl umsubl')} {x},{w},{other},x{rng.randrange(4)}",
                f"{pick(rng, 'movz movn movk')} {n},#{number(rng, 16)},lsl #{low & 48}",
                f"{pick(rng, 'ubfx sbfx ubfiz sbfiz')} {d},{a},#{low},#{rng.randint(1, bits - low)}",
                f"{pick(rng, 'ubfm sbfm')} {d},{a},#{low},#{rng.randrange(bits)}",
                f"{pick(rng, 'sxtb sxth uxtb uxth sxtw')} {n},{w}",
                f"{pick(rng, 'csel csinc csinv csneg')} {d},{a},{b},{condition}",
                f"{pick(rng, 'cinc cinv cneg')} {n},{n},{condition}",
                f"{pick(rng, 'ldr str')}{size} {data},{at}",
                f"{pick(rng, 'ldrsb ldrsh ldrsw strsb')} {n},[x9,#{rng.randrange(0, 16, 4)}]",
                f"{pick(rng, 'ldp stp')} {d},{a},[x9]",
                f"{pick(rng, f'swp cas ld{operation}')}{ordering}{size} {w if size else a},{data},[x9]",
                f"st{operation}{ordering}{size} {data},[x9]",
            ]
        ),
        f"{pick(rng, 'cset csetm')} {width}4,{condition}",
        "add x5,x4,x5,lsl #1",
    )


def arm(rng: Random) -> list[Line]:
    d, a, b, c = (f"r{rng.randrange(4)}" for _ in range(4))
    shift, s = pick(rng, "lsl lsr asr ror"), pick(rng, "s s _")
    when = rng.choice(["", "", pick(rng, ARM_CONDITIONS)])
    count = rng.choice([c, f"#{rng.choice([1, 2, 16, 31, 32])}"])
    constant = f"#{rng.getrandbits(8) << 2 * rng.randrange(13)}"
    second = rng.choice([b, f"{b},{shift} {count}", constant])
    size, step = rng.choice([("b", 1), ("h", 2), ("sb", 1), ("sh", 2), ("", 4)])
    return plain(
        rng.choice(
            [
                f"{pick(rng, 'add sub rsb and bic orr eor eon')}{s}{when} {d},{a},{second}",
                f"{pick(rng, 'mov mvn')}{s}{when} {d},{second}",
                f"{pick(rng, 'cmp cmn tst teq')}{when} {a},{second}",
                f"{shift}{s}{when} {d},{a},{count}",
                f"{pick(rng, 'mul udiv sdiv')}{s}{when} {d},{a},{b}",
                f"{pick(rng, 'movw movt')}{when} {d},#{number(rng, 16)}",
                f"{pick(rng, 'ldr str')}{size}{when} {d},[r9,#{rng.randrange(0, 16, step)}]",
            ]
        ),
        "add r5,r5,r5",
        f"add{pick(rng, ARM_CONDITIONS)} r5,r5,#1",
    )


def riscv(rng: Random) -> list[Line]:
    d, a, b = (pick(rng, "x5 x6 x7 x8 x5 x6 x7 x8 x0") for _ in range(3))
    operations = "add sub and or xor sll srl sra slt sltu mul div divu rem remu"
    size, step = rng.choice([("b", 1), ("h", 2), ("w", 4), ("d", 8)])
    atomic = pick(rng, "swap add and or xor min max minu maxu sub mul sll")
    branch = f"{pick(rng, 'beq bne blt bge bgt ble bltu bgeu bgtu bleu')} {a},{b},"
    text = rng.choice(
        [
            f"{pick(rng, operations)}{pick(rng, '_ w')} {d},{a},{b}",
            f"{pick(rng, 'addi andi ori xori slti sltiu addiw subi muli andiw')} {d},{a},{rng.randint(-9, 9)}",
            f"{pick(rng, 'slli srli srai')}{pick(rng, '_ w')} {d},{a},{rng.randrange(32)}",
            f"{pick(rng, 'mv not neg negw seqz snez sltz sext.w')} {d},{a}",
            f"lui {d},{number(rng, 20)}",
            f"{pick(rng, 'l s')}{size}{pick(rng, '_ _ u')} {d},{rng.randrange(0, 16, step)}(x9)",
            f"amo{atomic}.{pick(rng, 'w d')}{pick(rng, '_ .aq .rl .aqrl')} {d},{a},(x9)",
        ]
    )
    return plain(text, "add x10,x10,x10") + skip(rng, branch + "8", branch, "addi x10,x10,1")


def power(rng: Random) -> list[Line]:
    d, a, b = (f"r{rng.randint(3, 6)}" for _ in range(3))
    # To move a register to itself is a hint to yield, which stops the emulator.
    other = "r4" if d == "r3" else "r3"
    b = other if d == a == b else b
    dot, field = pick(rng, "_ ."), [rng.randrange(32) for _ in range(3)]
    access = pick(rng, "ld std lwz lwa stw lhz lha sth lbz stb lba")
    is_narrow = not access.endswith("d")
    operations = "add sub subf and andc nand or nor xor mulld mullw slw srw sraw sld srd srad"
    text = rng.choice(
        [
            f"{pick(rng, operations)}{dot} {d},{a},{b}",
            f"{pick(rng, 'addi addis subi mulli')}{dot} {d},{a},{rng.randint(-32767, 32767)}",
            f"{pick(rng, 'ori oris xori xoris andi andis')}{dot} {d},{a},{number(rng, 16)}",
            f"{pick(rng, 'slwi srwi srawi sldi srdi sradi clrldi')}{dot} {d},{a},{field[0]}",
            f"{pick(rng, 'rlwinm rlwimi')}{dot} {d},{a},{field[0]},{field[1]},{field[2]}",
            f"mr{dot} {d},{other}",
            f"{pick(rng, 'neg not extsb extsh extsw extsd')}{dot} {d},{a}",
            f"{pick(rng, 'cmpw cmplw cmpd cmpld')} {a},{b}",
            f"{pick(rng, 'cmpwi cmplwi cmpdi cmpldi')} {a},{number(rng, 15)}",
            f"{pick(rng, 'li lis')} {d},{rng.randint(-32768, 32767)}",
            f"{access} {d},{rng.randrange(0, 16, 4 if is_narrow else 8)}(r9)",
        ]
    )
    branches = {"blt": "12,0", "bgt": "12,1", "beq": "12,2", "bge": "4,0", "ble": "4,1", "bne": "4,2"}
    branch = rng.choice(list(branches))
    lines = plain(text, "add r7,r7,r7") + skip(rng, f"bc {branches[branch]},8", f"{branch} ", "addi r7,r7,1")
    # The assembler takes a register by its number alone.
    return [Line(line.assembly.replace(" r", " ").replace(",r", ",").replace("(r", "("), line.litmus) for line in lines]


def numbered(prefix: str, first: int, numbers: list[int]) -> dict[str, int]:
    return {f"{prefix}{number}": first + number for number in numbers}


def lettered(names: str) -> dict[str, int]:
    return {name: getattr(x86_const, f"UC_X86_REG_{name.upper()}") for name in names.split()}


DIALECTS = [
    Dialect(
        "X86",
        32,
        ["-triple=i686", "-x86-asm-syntax=intel"],
        (uc.UC_ARCH_X86, uc.UC_MODE_32),
        lettered("EAX EBX ECX EDX"),
        ("ESI", x86_const.UC_X86_REG_ESI),
        lambda rng: x86(rng, is_64=False),
    ),
    Dialect(
        "X86_64",
        64,
        ["-triple=x86_64"],
        (uc.UC_ARCH_X86, uc.UC_MODE_64),
        lettered("rax rbx rcx rdx"),
        ("rsi", x86_const.UC_X86_REG_RSI),
        lambda rng: x86(rng, is_64=True),
    ),
    Dialect(
        "AArch64",
        64,
        ["-triple=aarch64", "-mattr=+lse"],
        (uc.UC_ARCH_ARM64, uc.UC_MODE_ARM),
        numbered("X", arm64_const.UC_ARM64_REG_X0, [0, 1, 2, 3, 5]),
        ("X9", arm64_const.UC_ARM64_REG_X9),
        aarch64,
        arm64_const.UC_CPU_ARM64_MAX,
        arm64_const.UC_ARM64_REG_NZCV,
    ),
    Dialect(
        "ARM",
        32,
        ["-triple=armv8a"],
        (uc.UC_ARCH_ARM, uc.UC_MODE_ARM),
        numbered("R", arm_const.UC_ARM_REG_R0, [0, 1, 2, 3, 5]),
        ("R9", arm_const.UC_ARM_REG_R9),
        arm,
        arm_const.UC_CPU_ARM_MAX,
        arm_const.UC_ARM_REG_APSR_NZCV,
    ),
    Dialect(
        "RISCV",
        64,
        ["-triple=riscv64", "-mattr=+m,+a"],
        (uc.UC_ARCH_RISCV, uc.UC_MODE_RISCV64),
        numbered("x", riscv_const.UC_RISCV_REG_X0, [5, 6, 7, 8, 10]),
        ("x9", riscv_const.UC_RISCV_REG_X9),
        riscv,
    ),
    Dialect(
        "PPC",
        64,
        ["-triple=powerpc64"],
        (uc.UC_ARCH_PPC, uc.UC_MODE_PPC64 | uc.UC_MODE_BIG_ENDIAN),
        numbered("r", ppc_const.UC_PPC_REG_0, [3, 4, 5, 6, 7]),
        ("r9", ppc_const.UC_PPC_REG_9),
        power,
    ),
]
