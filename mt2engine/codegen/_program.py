"""The intermediate representation: traced instructions, which `_llvm` and `_cpp` each translate.

An instruction has an `op`, and gives a result of some `kind`, or none. Its `width` is 0 for a
scalar. Otherwise the result is a vector of `width` × W lanes, where a register holds W
doubles; only the back end knows W.

| op | operands | `detail` |
|---|---|---|
| `constant`, `parameter` | | the number, or the parameter's index |
| `add` `sub` `mul` `div` `and` `or` `xor` `shl` `shr` `neg` `abs` `sqrt` `fma` `mad` | numbers | |
| `compare` | two numbers | the operator, such as "<" |
| `pick` | a flag and two numbers | |
| `convert`, `bitcast`, `splat` | a number, which takes the result's kind or width | |
| `mask` | a vector of flags, which become an integer's bits | |
| `lane_count` | | a width |
| `stack`, `table` (both give an address) | | a size in bytes, or float32 constants |
| `offset`, `store` | an address, then a number of bytes or the value to store | |
| `load` | an address | True if the memory never changes |
| `prefetch` | an address | the bytes between prefetches |
| `call` | the arguments | a `Routine`, a C name, or None if the first operand is the address |
| `when` (runs its `body` if the flag is set), `break_unless` | a flag | |
| `repeat` (loops over its `body`) | | |
| `stage` (a marker for `_stages`) | | a width |
"""

import contextlib
import enum
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..common._lazy import lazy_attribute


class Kind(enum.Enum):
    FLAG = "flag"
    WORD = "word"  # a 32-bit integer
    INDEX = "index"  # a 64-bit integer
    SINGLE = "single"
    DOUBLE = "double"
    ADDRESS = "address"


FLAG, WORD, INDEX, SINGLE, DOUBLE, ADDRESS = Kind
BYTES = {FLAG: 1, WORD: 4, SINGLE: 4, INDEX: 8, DOUBLE: 8, ADDRESS: 8}
_EFFECTS = frozenset({"store", "prefetch", "call", "when", "repeat", "break_unless"})
_tracing = threading.local()


class Instruction:
    def __init__(
        self,
        op: str,
        kind: Kind | None,
        width: int = 0,
        operands: Sequence["Instruction"] = (),
        detail: Any = None,
    ) -> None:
        """Create the instruction, and append it to the body that is being traced."""
        self.op, self.kind, self.width, self.detail = op, kind, width, detail
        self.operands = tuple(operands)
        self.body: list[Instruction] = []
        _tracing.bodies[-1].append(self)


Body = list[Instruction]


@contextlib.contextmanager
def recording(body: Body) -> Iterator[Body]:
    bodies = vars(_tracing).setdefault("bodies", [])
    bodies.append(body)
    try:
        yield body
    finally:
        bodies.pop()


def open_bodies() -> list[Body]:
    """Return the bodies that are being recorded, the innermost last."""
    bodies: list[Body] = _tracing.bodies
    return bodies


def walk(body: Body) -> Iterator[Instruction]:
    for instruction in body:
        yield instruction
        yield from walk(instruction.body)


def pruned(body: Body, results: Sequence[Instruction]) -> Body:
    """Remove dead code: instructions that have no side effect and do not lead to a result."""
    needed = set(map(id, results))

    def prune(instructions: Body) -> Body:
        kept = []
        for instruction in reversed(instructions):
            if instruction.op in _EFFECTS or instruction.op == "stage" or id(instruction) in needed:
                instruction.body = prune(instruction.body)
                needed.update(map(id, instruction.operands))
                kept.append(instruction)
        return kept[::-1]

    return prune(body)


class Routine:
    """A function in the generated code. It is traced when a back end first needs it."""

    def __init__(
        self,
        name: str,
        parameters: Sequence[Kind],
        result: Kind | None,
        trace: Callable[[], Instruction | None],
        may_be_inlined: bool = False,
    ) -> None:
        self.may_be_inlined = may_be_inlined
        self.name, self.parameters, self.result, self._trace = name, parameters, result, trace

    @lazy_attribute
    def traced(self) -> tuple[Body, Instruction | None]:
        with recording([]) as body:
            result = self._trace()
        return pruned(body, [] if result is None else [result]), result

    def with_callees(self) -> list["Routine"]:
        """List every routine that this one needs, each before its callers."""
        listed: dict[Routine, None] = {}

        def add(routine: Routine) -> None:
            for instruction in walk(routine.traced[0]):
                if isinstance(instruction.detail, Routine) and instruction.detail not in listed:
                    add(instruction.detail)
            listed[routine] = None

        add(self)
        return list(listed)

    def digest(self) -> str:
        """Return a hash that two routines share only if they compile to the same code."""
        import hashlib

        numbers: dict[int, int] = {}
        lines: list[object] = []
        for routine in self.with_callees():
            body, result = routine.traced
            for step in walk(body):
                numbers[id(step)] = len(numbers)
                detail = numbers.get(id(step.detail), step.detail)
                operands = [numbers[id(operand)] for operand in step.operands]
                kind = step.kind and step.kind.value
                lines.append((step.op, kind, step.width, detail, operands, len(step.body)))
            numbers[id(routine)] = len(numbers)
            lines.append((routine.parameters, routine.result, numbers.get(id(result))))
        return hashlib.sha256(repr(lines).encode()).hexdigest()[:32]
