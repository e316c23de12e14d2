"""The back end for machine code: instructions → LLVM IR → an object file.

No fast-math flag is used. Fused multiply-adds are spelled out, so vector lanes and a single event
round alike, and a value never depends on its place in a batch.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import binding, ir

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
)
from ._target import doubles_in_a_register, target_machine

_BYTE, _WORD = ir.IntType(8), ir.IntType(32)
TYPES: dict[Kind | None, ir.Type] = {
    None: ir.VoidType(),
    FLAG: ir.IntType(1),
    WORD: _WORD,
    INDEX: ir.IntType(64),
    SINGLE: ir.FloatType(),
    DOUBLE: ir.DoubleType(),
    ADDRESS: _BYTE.as_pointer(),
}
_ON_REALS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
_ON_INTEGERS = {"and": "and_", "or": "or_", "shr": "lshr"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "fma": "fma", "mad": "fmuladd"}
_CONVERSIONS = {
    (SINGLE, DOUBLE): "fpext",
    (DOUBLE, SINGLE): "fptrunc",
    (WORD, SINGLE): "sitofp",
    (INDEX, DOUBLE): "sitofp",
    (SINGLE, WORD): "fptosi",
    (DOUBLE, INDEX): "fptosi",
    (INDEX, ADDRESS): "inttoptr",
    (ADDRESS, INDEX): "ptrtoint",
}
_WIDEST_VECTOR = 64  # bytes


class _VolatileStore(ir.StoreInstr):
    """LLVM would turn `x = pick(c, y, x)` into a masked store, which takes 20 cycles on Zen 3."""

    def descr(self, text: list[str]) -> None:
        value, cell = (f"{own.type} {own.get_reference()}" for own in self.operands)
        text.append(f"store volatile {value}, {cell}, align 1\n")


def _type(kind: Kind | None, width: int = 0) -> ir.Type:
    return ir.VectorType(TYPES[kind], width * doubles_in_a_register()) if width else TYPES[kind]


def _declared(module: ir.Module, name: str, result: ir.Type, given: Sequence[Any]) -> ir.Function:
    if name in module.globals:
        return module.globals[name]
    return ir.Function(module, ir.FunctionType(result, [x.type for x in given]), name)


class Lowering:
    """Writes instructions at a builder's position. The method `_x` translates the op x."""

    def __init__(self, builder: ir.IRBuilder, parameters: Sequence[ir.Value]) -> None:
        self.builder, self._parameters = builder, parameters
        self._known: dict[int, ir.Value] = {}
        self._exits: list[ir.Block] = []

    def __getitem__(self, instruction: Instruction) -> ir.Value:
        return self._known[id(instruction)]

    def write(self, body: Body) -> None:
        for own in body:
            translate = getattr(self, f"_{own.op}", self._arithmetic)
            self._known[id(own)] = translate(own, *(self[operand] for operand in own.operands))

    def _arithmetic(self, own: Instruction, *operands: ir.Value) -> ir.Value:
        if own.op in _INTRINSICS:
            lanes = f"v{own.width * doubles_in_a_register()}" if own.width else ""
            name = f"llvm.{_INTRINSICS[own.op]}.{lanes}{TYPES[own.kind].intrinsic_name}"
            function = _declared(self.builder.module, name, operands[0].type, operands)
            return self.builder.call(function, operands)
        names = _ON_REALS if own.kind in (SINGLE, DOUBLE) else _ON_INTEGERS
        return getattr(self.builder, names.get(own.op, own.op))(*operands)

    def _constant(self, own: Instruction) -> ir.Value:
        return TYPES[own.kind](None if own.kind == ADDRESS else own.detail)

    def _parameter(self, own: Instruction) -> ir.Value:
        return self._parameters[own.detail]

    def _compare(self, own: Instruction, a: ir.Value, b: ir.Value) -> ir.Value:
        if own.operands[0].kind not in (SINGLE, DOUBLE):
            return self.builder.icmp_signed(own.detail, a, b)
        if own.detail == "!=":
            return self.builder.fcmp_unordered(own.detail, a, b)
        return self.builder.fcmp_ordered(own.detail, a, b)

    def _pick(self, own: Instruction, *operands: ir.Value) -> ir.Value:
        return self.builder.select(*operands)

    def _convert(self, own: Instruction, x: ir.Value) -> ir.Value:
        name = _CONVERSIONS[own.operands[0].kind, own.kind]  # type: ignore[index]
        return getattr(self.builder, name)(x, _type(own.kind, own.width))

    def _bitcast(self, own: Instruction, x: ir.Value) -> ir.Value:
        return self.builder.bitcast(x, _type(own.kind, own.width))

    def _splat(self, own: Instruction, x: ir.Value) -> ir.Value:
        empty = _type(own.kind, own.width)(ir.Undefined)
        first = self.builder.insert_element(empty, x, _WORD(0))
        return self.builder.shuffle_vector(first, empty, _type(WORD, own.width)(None))

    def _mask(self, own: Instruction, flags: ir.Value) -> ir.Value:
        packed = self.builder.bitcast(flags, ir.IntType(flags.type.count))
        return self.builder.zext(packed, TYPES[INDEX])

    def _lane_count(self, own: Instruction) -> ir.Value:
        return TYPES[INDEX](own.detail * doubles_in_a_register())

    def _stack(self, own: Instruction) -> ir.Value:
        entry = ir.IRBuilder()
        entry.position_at_start(self.builder.function.entry_basic_block)
        memory = entry.alloca(ir.ArrayType(_BYTE, own.detail))
        memory.align = _WIDEST_VECTOR if own.detail > _WIDEST_VECTOR else BYTES[DOUBLE]
        self.builder.position_at_end(self.builder.block)
        return self.builder.bitcast(memory, TYPES[ADDRESS])

    def _table(self, own: Instruction) -> ir.Value:
        module, kind = self.builder.module, ir.ArrayType(TYPES[SINGLE], len(own.detail))
        table = ir.GlobalVariable(module, kind, module.get_unique_name("table"))
        table.initializer, table.global_constant = kind(own.detail), True
        table.linkage, table.align = "internal", _WIDEST_VECTOR
        return self.builder.bitcast(table, TYPES[ADDRESS])

    def _offset(self, own: Instruction, address: ir.Value, count: ir.Value) -> ir.Value:
        return self.builder.gep(address, [count])

    def _load(self, own: Instruction, address: ir.Value) -> ir.Value:
        cell = self.builder.bitcast(address, _type(own.kind, own.width).as_pointer())
        value = self.builder.load(cell, align=1)
        if own.detail:
            value.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        return value

    def _store(self, own: Instruction, address: ir.Value, x: ir.Value) -> None:
        cell = self.builder.bitcast(address, x.type.as_pointer())
        if own.width:
            self.builder._insert(_VolatileStore(self.builder.block, x, cell))
        else:
            self.builder.store(x, cell, align=1)

    def _prefetch(self, own: Instruction, address: ir.Value) -> None:
        for ahead in range(0, own.width * doubles_in_a_register() * BYTES[DOUBLE], own.detail):
            line = self.builder.gep(address, [TYPES[INDEX](ahead)])
            given = [line, _WORD(0), _WORD(3), _WORD(1)]  # to read, as data, into the first cache
            function = _declared(self.builder.module, "llvm.prefetch.p0", TYPES[None], given)
            self.builder.call(function, given)

    def _call(self, own: Instruction, *given: ir.Value) -> ir.Value:
        module, result = self.builder.module, TYPES[own.kind]
        if isinstance(own.detail, Routine):
            return self.builder.call(define(module, own.detail), given)
        if own.detail is not None:
            return self.builder.call(_declared(module, own.detail, result, given), given)
        kind = ir.FunctionType(result, [x.type for x in given[1:]])
        return self.builder.call(self.builder.bitcast(given[0], kind.as_pointer()), given[1:])

    def _when(self, own: Instruction, condition: ir.Value) -> None:
        inside, after = self.builder.append_basic_block(), self.builder.append_basic_block()
        self.builder.cbranch(condition, inside, after)
        self._fill(inside, own.body, after, after)

    def _repeat(self, own: Instruction) -> None:
        inside, after = self.builder.append_basic_block(), self.builder.append_basic_block()
        self.builder.branch(inside)
        self._exits.append(after)
        self._fill(inside, own.body, inside, after)
        self._exits.pop()

    def _leave_unless(self, own: Instruction, condition: ir.Value) -> None:
        rest = self.builder.append_basic_block()
        self.builder.cbranch(condition, rest, self._exits[-1])
        self.builder.position_at_end(rest)

    def _fill(self, block: ir.Block, body: Body, then: ir.Block, after: ir.Block) -> None:
        self.builder.position_at_end(block)
        self.write(body)
        self.builder.branch(then)
        self.builder.position_at_end(after)


def define(module: ir.Module, routine: Routine) -> ir.Function:
    """Return a routine's function in a module, and write it there unless that has been done."""
    name = f"mt2engine_{routine.name}"
    if name not in module.globals:
        kind = ir.FunctionType(TYPES[routine.result], [TYPES[own] for own in routine.parameters])
        function = ir.Function(module, kind, name)
        function.linkage = "internal"
        if not routine.may_be_inlined:
            function.attributes.add("noinline")
        function.attributes.add("nounwind")
        lowering = Lowering(ir.IRBuilder(function.append_basic_block()), function.args)
        body, result = routine.traced
        lowering.write(body)
        if result is None:
            lowering.builder.ret_void()
        else:
            lowering.builder.ret(lowering[result])
    return module.globals[name]


def compiled(routine: Routine, symbol: str) -> binding.ModuleRef:
    """Return an optimised module, in which `symbol` is the routine."""
    machine = target_machine()
    text = ir.Module()
    text.triple, text.data_layout = machine.triple, str(machine.target_data)
    for callee in routine.with_callees():  # in this order, no definition waits for another
        name = define(text, callee).name
    module = binding.parse_assembly(str(text), binding.create_context())
    entry = module.get_function(name)
    entry.linkage, entry.name = "external", symbol
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.loop_unrolling = False  # the lanes are spelled out
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return module


def keep_only(module: binding.ModuleRef, symbol: str) -> None:
    """Drop all that one function does not need."""
    for item in (*module.functions, *module.global_variables):
        if not item.is_declaration and item.name != symbol and not item.name.startswith("llvm."):
            item.linkage = "internal"
    options = binding.create_pipeline_tuning_options(speed_level=1)
    manager = binding.create_new_module_pass_manager()
    manager.add_global_dead_code_eliminate_pass()
    manager.add_strip_dead_prototype_pass()
    manager.run(module, binding.create_pass_builder(target_machine(), options))
