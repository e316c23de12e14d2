"""The back end for C++: instructions → the text of a header.

`templates/main.h.in` defines the types and the few functions that this text uses, for each kind of
CPU. The text itself is a macro, so that it stands in the file once.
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
_SIGNS = {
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
_TESTS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_INLINE = ("constant", "parameter", "lane_count")  # written where they are used
_WIDEST_VECTOR = 32  # bytes
_TABLE_LINE = 6  # numbers
_SHORT_NAMES = [*"BDFIMPSTUW", "B1", "B2", "D1", "F1", "F2", "I1", "U1", "U2"]


def _literal(number: float, kind: Kind | None) -> str:
    if kind == FLAG:
        return "true" if number else "false"
    if kind not in (SINGLE, DOUBLE):
        return f"{_TYPES[kind]}({number})"
    if not math.isfinite(number):  # by their bits, since -ffast-math would make them undefined
        word = int.from_bytes(struct.pack(">d", number))
        return f"{_TYPES[kind]}(keep(bits<D>(I({word:#x}))))"
    return f"F({number!r})" if kind == SINGLE else repr(number)


class _Printer:
    def __init__(self) -> None:
        self._names: dict[int, str] = {}
        self._count = 0
        self._widest = 2

    def name(self, own: Instruction) -> str:
        return self._names[id(own)]

    def _type(self, own: Instruction) -> str:
        return _TYPES[own.kind] + (str(min(own.width, self._widest)) if own.width else "")

    def lines(self, body: Body, indent: str) -> Iterator[str]:
        for own in body:
            given = [self.name(operand) for operand in own.operands]
            if own.op in _INLINE:
                self._names[id(own)] = self._expression(own, given)
            elif own.op in ("when", "repeat"):
                yield from self._block(own, given, indent)
            else:
                yield from (indent + line for line in self._statement(own, given))

    def _block(self, own: Instruction, given: list[str], indent: str) -> Iterator[str]:
        outer = self._widest
        # GCC takes a vector that is wider than a register apart, lane by lane.
        if any(x.kind == DOUBLE and x.width == 2 for x in own.body):
            self._widest = 1
        yield indent + (f"if ({given[0]}) {{" if own.op == "when" else "for (;;) {")
        yield from self.lines(own.body, indent + " ")
        yield indent + "}"
        self._widest = outer

    def _statement(self, own: Instruction, given: list[str]) -> Iterator[str]:
        if own.op == "leave_unless":
            yield f"if (!{given[0]}) break;"
            return
        if own.kind is None:
            yield f"{self._expression(own, given)};"
            return
        self._count += 1
        name = self._names[id(own)] = f"v{self._count}"
        if own.op == "stack":
            boundary = _WIDEST_VECTOR if own.detail > _WIDEST_VECTOR else BYTES[DOUBLE]
            yield f"alignas({boundary}) char {name}_[{own.detail}]; P {name} = {name}_;"
        elif own.op == "table":
            yield f"static const F {name}_[] = {{"
            for first in range(0, len(own.detail), _TABLE_LINE):
                numbers = own.detail[first : first + _TABLE_LINE]
                yield " " + " ".join(f"{number:.8e}f," for number in numbers)
            yield f"}}; P {name} = address({name}_);"
        elif own.kind == FLAG and not own.width:  # each CPU keeps these in its own way
            yield f"auto {name} = {self._expression(own, given)};"
        elif own.kind in (SINGLE, DOUBLE) and own.op in _SIGNS:
            yield f"{self._type(own)} {name} = keep({self._expression(own, given)});"
        else:
            yield f"{self._type(own)} {name} = {self._expression(own, given)};"

    def _expression(self, own: Instruction, given: list[str]) -> str:
        listed = ", ".join(given)
        match own.op:
            case "constant":
                return _literal(own.detail, own.kind)
            case "parameter":
                return f"x{own.detail}"
            case "lane_count":
                return f"I({min(own.detail, self._widest)} * W)"
            case "compare":
                return f"{_TESTS[own.detail]}({listed})"
            case "bitcast":
                return f"bits<{self._type(own)}>({listed})"
            case "load" | "convert" | "splat":
                return f"{own.op}<{self._type(own)}>({listed})"
            case "call" if isinstance(own.detail, Routine):
                return f"{own.detail.name}({listed})"
            case "call":
                return f"call({listed})"
            case op if op in _SIGNS:
                return f" {_SIGNS[op]} ".join(given)
        return f"{own.op}({listed})"


def _function(routine: Routine) -> Iterator[str]:
    (body, result), printer = routine.traced, _Printer()
    used = {own.detail for own in walk(body) if own.op == "parameter"}
    parameters = (
        f"{_TYPES[kind]} x{place}" if place in used else _TYPES[kind]
        for place, kind in enumerate(routine.parameters)
    )
    yield f"MT2ENGINE_ROUTINE {_TYPES[routine.result]} {routine.name}({', '.join(parameters)}) {{"
    yield from printer.lines(body, " ")
    if result is not None:
        yield f" return {printer.name(result)};"
    yield "}"


def _filled(template: str, **values: object) -> str:
    text = resources.files(__package__).joinpath("templates", f"{template}.h.in").read_text("utf-8")
    return string.Template(text).substitute(values)


def _header(template: str, routines: Iterable[Routine], version: str, guard: str = "") -> str:
    major, minor, patch = map(int, version.split("."))
    macros = {
        "hide_macros": "\n".join(f'#pragma push_macro("{x}")\n#undef {x}' for x in _SHORT_NAMES),
        "restore_macros": "\n".join(f'#pragma pop_macro("{x}")' for x in _SHORT_NAMES),
    }
    parts = ("opening", "closing", "avx2_opening", "avx2_closing")
    return _filled(
        template,
        kernel=" \\\n".join(line for routine in routines for line in _function(routine)),
        version=version,
        version_number=10_000 * major + 100 * minor + patch,
        release=f"mt2engine_{major}_{minor}_{patch}",
        guard=guard,
        **{part: _filled(part, **macros).rstrip() for part in parts},
    )


def _with_callees(routines: Sequence[Routine]) -> list[Routine]:
    return list(dict.fromkeys(callee for routine in routines for callee in routine.with_callees()))


def headers(
    main: Sequence[Routine], further: Mapping[str, Sequence[Routine]], version: str
) -> Iterator[tuple[str, str]]:
    """Yield the path and the text of `mt2engine.h`, and of each private header that adds to it."""
    yield "mt2engine.h", _header("main", _with_callees(main), version)
    for name, routines in further.items():
        guard = f"MT2ENGINE_DETAIL_{name.upper()}_H"
        text = _header("further", _with_callees(routines), version, guard)
        yield f"mt2engine_detail/{name}.h", text
