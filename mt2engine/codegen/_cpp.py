"""The C++ back end, which translates traced instructions into the text of a header.

`templates/main.h.in` defines, for each kind of CPU, the types and the few functions that this text
uses. The text is a macro, so that it appears only once in the file.
"""

import math
import string
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import resources

from ._program import (
    ADDRESS,
    BYTES,
    DOUBLE,
    FLAG,
    INDEX,
    SINGLE,
    WORD,
    Body,
    Instruction,
    Kind,
    Routine,
    walk,
)

_TYPES = {FLAG: "B", WORD: "U", INDEX: "I", SINGLE: "F", DOUBLE: "D", ADDRESS: "P", None: "void"}
_OPERATORS = {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "div": "/",
    "and": "&",
    "or": "|",
    "xor": "^",
    "shl": "<<",
    "shr": ">>",
    "offset": "+",
}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_INLINE = ("constant", "parameter", "lane_count")  # written where they are used
_WIDEST_VECTOR = 32  # bytes
_NUMBERS_PER_LINE = 6
_SHORT_NAMES = [*"BDFIMPSTUW", "B1", "B2", "D1", "F1", "F2", "I1", "U1", "U2"]


def _literal(number: float, kind: Kind | None) -> str:
    if kind == FLAG:
        return "true" if number else "false"
    if kind not in (SINGLE, DOUBLE):
        return f"{_TYPES[kind]}({number})"
    # Written as bits, since -ffast-math leaves NaN and infinity undefined.
    if not math.isfinite(number):
        word = int.from_bytes(struct.pack(">d", number))
        return f"{_TYPES[kind]}(keep(bits<D>(I({word:#x}))))"
    return f"F({number!r})" if kind == SINGLE else repr(number)


class _Printer:
    def __init__(self) -> None:
        self._names: dict[int, str] = {}
        self._count = 0
        self._widest = 2

    def name(self, instruction: Instruction) -> str:
        return self._names[id(instruction)]

    def _type(self, instruction: Instruction) -> str:
        return _TYPES[instruction.kind] + (
            str(min(instruction.width, self._widest)) if instruction.width else ""
        )

    def lines(self, body: Body, indent: str) -> Iterator[str]:
        for instruction in body:
            operands = [self.name(operand) for operand in instruction.operands]
            if instruction.op in _INLINE:
                self._names[id(instruction)] = self._expression(instruction, operands)
            elif instruction.op in ("when", "repeat"):
                yield from self._block(instruction, operands, indent)
            else:
                yield from (indent + line for line in self._statement(instruction, operands))

    def _block(self, instruction: Instruction, operands: list[str], indent: str) -> Iterator[str]:
        outer = self._widest
        # GCC would split a vector that is wider than a register into scalar operations.
        if any(x.kind == DOUBLE and x.width == 2 for x in instruction.body):
            self._widest = 1
        yield indent + (f"if ({operands[0]}) {{" if instruction.op == "when" else "for (;;) {")
        yield from self.lines(instruction.body, indent + " ")
        yield indent + "}"
        self._widest = outer

    def _statement(self, instruction: Instruction, operands: list[str]) -> Iterator[str]:
        if instruction.op == "break_unless":
            yield f"if (!{operands[0]}) break;"
            return
        if instruction.kind is None:
            yield f"{self._expression(instruction, operands)};"
            return
        self._count += 1
        name = self._names[id(instruction)] = f"v{self._count}"
        if instruction.op == "stack":
            boundary = _WIDEST_VECTOR if instruction.detail > _WIDEST_VECTOR else BYTES[DOUBLE]
            yield f"alignas({boundary}) char {name}_[{instruction.detail}]; P {name} = {name}_;"
        elif instruction.op == "table":
            yield f"static const F {name}_[] = {{"
            for first in range(0, len(instruction.detail), _NUMBERS_PER_LINE):
                numbers = instruction.detail[first : first + _NUMBERS_PER_LINE]
                yield " " + " ".join(f"{number:.8e}f," for number in numbers)
            yield f"}}; P {name} = address({name}_);"
        # The type of a scalar flag depends on the CPU.
        elif instruction.kind == FLAG and not instruction.width:
            yield f"auto {name} = {self._expression(instruction, operands)};"
        elif instruction.kind in (SINGLE, DOUBLE) and instruction.op in _OPERATORS:
            expression = self._expression(instruction, operands)
            yield f"{self._type(instruction)} {name} = keep({expression});"
        else:
            yield f"{self._type(instruction)} {name} = {self._expression(instruction, operands)};"

    def _expression(self, instruction: Instruction, operands: list[str]) -> str:
        arguments = ", ".join(operands)
        match instruction.op:
            case "constant":
                return _literal(instruction.detail, instruction.kind)
            case "parameter":
                return f"x{instruction.detail}"
            case "lane_count":
                return f"I({min(instruction.detail, self._widest)} * W)"
            case "compare":
                return f"{_COMPARISONS[instruction.detail]}({arguments})"
            case "bitcast":
                return f"bits<{self._type(instruction)}>({arguments})"
            case "load" | "convert" | "splat":
                return f"{instruction.op}<{self._type(instruction)}>({arguments})"
            case "call" if isinstance(instruction.detail, Routine):
                return f"{instruction.detail.name}({arguments})"
            case "call":
                return f"call({arguments})"
            case op if op in _OPERATORS:
                return f" {_OPERATORS[op]} ".join(operands)
        return f"{instruction.op}({arguments})"


def _function(routine: Routine) -> Iterator[str]:
    (body, result), printer = routine.traced, _Printer()
    used = {instruction.detail for instruction in walk(body) if instruction.op == "parameter"}
    parameters = (
        f"{_TYPES[kind]} x{index}" if index in used else _TYPES[kind]
        for index, kind in enumerate(routine.parameters)
    )
    yield f"MT2ENGINE_ROUTINE {_TYPES[routine.result]} {routine.name}({', '.join(parameters)}) {{"
    yield from printer.lines(body, " ")
    if result is not None:
        yield f" return {printer.name(result)};"
    yield "}"


def _fill_template(template: str, **values: object) -> str:
    text = resources.files(__package__).joinpath("templates", f"{template}.h.in").read_text("utf-8")
    return string.Template(text).substitute(values)


def _header(template: str, routines: Iterable[Routine], version: str, guard: str = "") -> str:
    major, minor, patch = map(int, version.split("."))
    macros = {
        "hide_macros": "\n".join(f'#pragma push_macro("{x}")\n#undef {x}' for x in _SHORT_NAMES),
        "restore_macros": "\n".join(f'#pragma pop_macro("{x}")' for x in _SHORT_NAMES),
    }
    parts = ("opening", "closing", "avx2_opening", "avx2_closing")
    return _fill_template(
        template,
        kernel=" \\\n".join(line for routine in routines for line in _function(routine)),
        version=version,
        version_number=10_000 * major + 100 * minor + patch,
        release=f"mt2engine_{major}_{minor}_{patch}",
        guard=guard,
        **{part: _fill_template(part, **macros).rstrip() for part in parts},
    )


def _with_callees(routines: Sequence[Routine]) -> list[Routine]:
    return list(dict.fromkeys(callee for routine in routines for callee in routine.with_callees()))


def headers(
    main: Sequence[Routine], further: Mapping[str, Sequence[Routine]], version: str
) -> Iterator[tuple[str, str]]:
    """Yield the path and the text of `mt2engine.h`, and of each private header that extends it."""
    yield "mt2engine.h", _header("main", _with_callees(main), version)
    for name, routines in further.items():
        guard = f"MT2ENGINE_DETAIL_{name.upper()}_H"
        text = _header("further", _with_callees(routines), version, guard)
        yield f"mt2engine_detail/{name}.h", text
