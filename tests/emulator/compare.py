"""Runs random instruction sequences in `tardis litmus` and in Unicorn, and compares the results.

usage: compare.py TARDIS [SEQUENCES [SEED]]

LLVM assembles them. An instruction whose name LLVM does not know must be refused.
"""

import json
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Literal

from unicorn import Uc
from unicorn import unicorn_const as uc

from sequences import DIALECTS, Dialect, Line, number

CODE, DATA, PAGE = 0x10000, 0x20000, 0x1000
STEPS = 6
UNKNOWN_NAME = re.compile(r"instruction mnemonic|invalid instruction(,|$)")


@dataclass
class Case:
    text: str
    # None if it must be refused.
    state: set[str] | None


def assemble(dialect: Dialect, lines: list[str]) -> dict[str, bytes | str]:
    """The code of each line, or the assembler's complaint."""
    source = "".join(f"line{index}: {line}\n" for index, line in enumerate(lines))
    command = ["llvm-mc", "--show-encoding", *dialect.assembler]
    done = subprocess.run(command, input=source, capture_output=True, text=True, check=False)
    results: dict[str, bytes | str] = {}
    for index, listing in re.findall(r"^line(\d+):\n((?:\s.*\n|\n)*)", done.stdout, re.MULTILINE):
        encodings = ",".join(re.findall(r"encoding: \[(.*)\]", listing))
        results[lines[int(index)]] = bytes(int(byte, 16) for byte in encodings.split(",") if byte)
    for row, complaint in re.findall(r"^<stdin>:(\d+):\d+: error: (.*)", done.stderr, re.MULTILINE):
        results[lines[int(row) - 1]] = complaint
    return results


def spell(registers: dict[str, int], memory: list[int]) -> list[str]:
    return [f"0:{name}={value}" for name, value in registers.items()] + [f"m={{{','.join(map(str, memory))}}}"]


def litmus(dialect: Dialect, registers: dict[str, int], memory: list[int], lines: list[Line]) -> str:
    *values, array = spell(registers, memory)
    initial = "".join(f"uint{dialect.bits}_t {value}; " for value in values)
    initial += f"uint{dialect.bits}_t m[{len(memory)}]{array[1:]}; 0:{dialect.pointer[0]}=m"
    code = "".join(f"{line.litmus};\n" for line in lines)
    shown = "".join(f"0:{name}; " for name in registers)
    return f"{dialect.name} random\n{{ {initial} }}\nP0;\n{code}locations [{shown}m]\n"


def emulate(dialect: Dialect, registers: dict[str, int], memory: list[int], code: bytes) -> set[str]:
    machine, size = Uc(*dialect.emulator), dialect.bits // 8
    order: Literal["big", "little"] = "big" if dialect.emulator[1] & uc.UC_MODE_BIG_ENDIAN else "little"
    if dialect.processor is not None:
        machine.ctl_set_cpu_model(dialect.processor)
    # Without it, a Power processor translates addresses through tables that are not there.
    machine.ctl_set_tlb_mode(uc.UC_TLB_VIRTUAL)  # type: ignore[attr-defined]
    if dialect.flags is not None:
        machine.reg_write(dialect.flags, 0)
    for address, content in [(CODE, code), (DATA, b"".join(value.to_bytes(size, order) for value in memory))]:
        machine.mem_map(address, PAGE)
        machine.mem_write(address, content)
    machine.reg_write(dialect.pointer[1], DATA)
    for name, value in registers.items():
        machine.reg_write(dialect.registers[name], value)
    machine.emu_start(CODE, CODE + len(code))
    final = {name: machine.reg_read(register) for name, register in dialect.registers.items()}
    words = [int.from_bytes(machine.mem_read(DATA + at, size), order) for at in range(0, 16, size)]
    return set(spell(final, words))


def draw_cases(dialect: Dialect, sequences: int, rng: Random) -> list[Case]:
    steps = [dialect.draw(rng) for _ in range(STEPS * sequences)]
    lines = {line.assembly: line for step in steps for line in step}
    results = assemble(dialect, list(lines))
    code = {line: result for line, result in results.items() if isinstance(result, bytes)}
    unknown = [lines[line] for line, it in results.items() if isinstance(it, str) and UNKNOWN_NAME.search(it)]
    steps = [step for step in steps if all(line.assembly in code for line in step)]

    def start() -> tuple[dict[str, int], list[int]]:
        registers = {name: number(rng, dialect.bits) for name in dialect.registers}
        return registers, [number(rng, dialect.bits) for _ in range(128 // dialect.bits)]

    by_name = {line.assembly.split()[0]: line for line in unknown}
    cases = [Case(litmus(dialect, *start(), [line]), None) for line in by_name.values()]
    for first in range(0, len(steps), STEPS):
        sequence, initial = [line for step in steps[first : first + STEPS] for line in step], start()
        state = emulate(dialect, *initial, b"".join(code[line.assembly] for line in sequence))
        cases.append(Case(litmus(dialect, *initial, sequence), state))
    return cases


def compare(tardis: str, dialect: Dialect, cases: list[Case]) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        for index, case in enumerate(cases):
            Path(folder, f"{index:08}.litmus").write_text(case.text)
        command = [tardis, "litmus", "--json", "--runs", "2", "--out", f"{folder}/out", folder]
        output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    same, refused, wrong = 0, 0, []
    for case, result in zip(cases, map(json.loads, output.splitlines()), strict=True):
        states = [set(state.removesuffix(";").split("; ")) for state in result.get("observed", [])]
        if case.state is None and "error" in result:
            refused += 1
        elif states == [case.state] and result["verdict"] == "held":
            same += 1
        # A few integers stand for pointers, and a test that makes one is refused.
        elif case.state is None or "pointer" not in result.get("error", ""):
            wrong.append(
                f"{case.text}Unicorn: {sorted(case.state or [])}\ntardis: {result.get('error') or sorted(states[0])}\n"
            )
    print(*wrong[:2], sep="\n", end="")
    print(
        f"{dialect.name}: {same} sequences agree, {refused} unknown names refused, {len(wrong)} wrong, of {len(cases)}"
    )
    return not wrong and same + refused >= 0.95 * len(cases) > 0


def main(tardis: str, sequences: str = "500", seed: str = "1") -> int:
    agree = [compare(tardis, it, draw_cases(it, int(sequences), Random(seed))) for it in DIALECTS]
    return int(not all(agree))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
