"""The machine-code back end, which translates traced instructions into an LLVM module.

No fast-math flag is used. Fused multiply-adds are explicit, so vector lanes and a single event
round identically, and a value never depends on its position in a batch.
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


class _VolatileStore(ir.StoreInstr):  # type: ignore[misc]
    """A store that LLVM does not rewrite.

    LLVM would turn `x = pick(c, y, x)` into a masked store, which takes 20 cycles on Zen 3.
    """

    def descr(self, text: list[str]) -> None:
        value, cell = (f"{operand.type} {operand.get_reference()}" for operand in self.operands)
        text.append(f"store volatile {value}, {cell}, align 1\n")


def _type(kind: Kind | None, width: int = 0) -> ir.Type:
    return ir.VectorType(TYPES[kind], width * doubles_in_a_register()) if width else TYPES[kind]


def _declared(
    module: ir.Module, name: str, result: ir.Type, arguments: Sequence[Any]
) -> ir.Function:
    if name in module.globals:
        return module.globals[name]
    return ir.Function(module, ir.FunctionType(result, [x.type for x in arguments]), name)


class Lowering:
    """Emits LLVM IR for instructions at a builder's position. Method `_x` translates the op x."""

    def __init__(self, builder: ir.IRBuilder, parameters: Sequence[ir.Value]) -> None:
        self.builder, self._parameters = builder, parameters
        self._lowered: dict[int, ir.Value] = {}
        self._exits: list[ir.Block] = []

    def __getitem__(self, instruction: Instruction) -> ir.Value:
        return self._lowered[id(instruction)]

    def write(self, body: Body) -> None:
        for instruction in body:
            translate = getattr(self, f"_{instruction.op}", self._arithmetic)
            self._lowered[id(instruction)] = translate(
                instruction, *(self[operand] for operand in instruction.operands)
            )

    def _arithmetic(self, instruction: Instruction, *operands: ir.Value) -> ir.Value:
        if instruction.op in _INTRINSICS:
            lanes = f"v{instruction.width * doubles_in_a_register()}" if instruction.width else ""
            element = TYPES[instruction.kind].intrinsic_name
            name = f"llvm.{_INTRINSICS[instruction.op]}.{lanes}{element}"
            function = _declared(self.builder.module, name, operands[0].type, operands)
            return self.builder.call(function, operands)
        names = _ON_REALS if instruction.kind in (SINGLE, DOUBLE) else _ON_INTEGERS
        return getattr(self.builder, names.get(instruction.op, instruction.op))(*operands)

    def _constant(self, instruction: Instruction) -> ir.Value:
        return TYPES[instruction.kind](None if instruction.kind == ADDRESS else instruction.detail)

    def _parameter(self, instruction: Instruction) -> ir.Value:
        return self._parameters[instruction.detail]

    def _compare(self, instruction: Instruction, a: ir.Value, b: ir.Value) -> ir.Value:
        if instruction.operands[0].kind not in (SINGLE, DOUBLE):
            return self.builder.icmp_signed(instruction.detail, a, b)
        if instruction.detail == "!=":
            return self.builder.fcmp_unordered(instruction.detail, a, b)
        return self.builder.fcmp_ordered(instruction.detail, a, b)

    def _pick(self, instruction: Instruction, *operands: ir.Value) -> ir.Value:
        return self.builder.select(*operands)

    def _convert(self, instruction: Instruction, x: ir.Value) -> ir.Value:
        name = _CONVERSIONS[instruction.operands[0].kind, instruction.kind]  # type: ignore[index]
        return getattr(self.builder, name)(x, _type(instruction.kind, instruction.width))

    def _bitcast(self, instruction: Instruction, x: ir.Value) -> ir.Value:
        return self.builder.bitcast(x, _type(instruction.kind, instruction.width))

    def _splat(self, instruction: Instruction, x: ir.Value) -> ir.Value:
        empty = _type(instruction.kind, instruction.width)(ir.Undefined)
        first = self.builder.insert_element(empty, x, _WORD(0))
        return self.builder.shuffle_vector(first, empty, _type(WORD, instruction.width)(None))

    def _mask(self, instruction: Instruction, flags: ir.Value) -> ir.Value:
        packed = self.builder.bitcast(flags, ir.IntType(flags.type.count))
        return self.builder.zext(packed, TYPES[INDEX])

    def _lane_count(self, instruction: Instruction) -> ir.Value:
        return TYPES[INDEX](instruction.detail * doubles_in_a_register())

    def _stack(self, instruction: Instruction) -> ir.Value:
        entry = ir.IRBuilder()
        entry.position_at_start(self.builder.function.entry_basic_block)
        memory = entry.alloca(ir.ArrayType(_BYTE, instruction.detail))
        memory.align = _WIDEST_VECTOR if instruction.detail > _WIDEST_VECTOR else BYTES[DOUBLE]
        self.builder.position_at_end(self.builder.block)
        return self.builder.bitcast(memory, TYPES[ADDRESS])

    def _table(self, instruction: Instruction) -> ir.Value:
        module, kind = self.builder.module, ir.ArrayType(TYPES[SINGLE], len(instruction.detail))
        table = ir.GlobalVariable(module, kind, module.get_unique_name("table"))
        table.initializer, table.global_constant = kind(instruction.detail), True
        table.linkage, table.align = "internal", _WIDEST_VECTOR
        return self.builder.bitcast(table, TYPES[ADDRESS])

    def _offset(self, instruction: Instruction, address: ir.Value, count: ir.Value) -> ir.Value:
        return self.builder.gep(address, [count])

    def _load(self, instruction: Instruction, address: ir.Value) -> ir.Value:
        cell = self.builder.bitcast(
            address, _type(instruction.kind, instruction.width).as_pointer()
        )
        value = self.builder.load(cell, align=1)
        if instruction.detail:
            value.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        return value

    def _store(self, instruction: Instruction, address: ir.Value, x: ir.Value) -> None:
        cell = self.builder.bitcast(address, x.type.as_pointer())
        if instruction.width:
            self.builder._insert(_VolatileStore(self.builder.block, x, cell))
        else:
            self.builder.store(x, cell, align=1)

    def _prefetch(self, instruction: Instruction, address: ir.Value) -> None:
        for ahead in range(
            0, instruction.width * doubles_in_a_register() * BYTES[DOUBLE], instruction.detail
        ):
            line = self.builder.gep(address, [TYPES[INDEX](ahead)])
            # For reading, into the L1 cache, as data.
            arguments = [line, _WORD(0), _WORD(3), _WORD(1)]
            function = _declared(self.builder.module, "llvm.prefetch.p0", TYPES[None], arguments)
            self.builder.call(function, arguments)

    def _call(self, instruction: Instruction, *arguments: ir.Value) -> ir.Value:
        module, result = self.builder.module, TYPES[instruction.kind]
        if isinstance(instruction.detail, Routine):
            return self.builder.call(define(module, instruction.detail), arguments)
        if instruction.detail is not None:
            return self.builder.call(
                _declared(module, instruction.detail, result, arguments), arguments
            )
        kind = ir.FunctionType(result, [x.type for x in arguments[1:]])
        return self.builder.call(
            self.builder.bitcast(arguments[0], kind.as_pointer()), arguments[1:]
        )

    def _when(self, instruction: Instruction, condition: ir.Value) -> None:
        inside, after = self.builder.append_basic_block(), self.builder.append_basic_block()
        self.builder.cbranch(condition, inside, after)
        self._fill(inside, instruction.body, after, after)

    def _repeat(self, instruction: Instruction) -> None:
        inside, after = self.builder.append_basic_block(), self.builder.append_basic_block()
        self.builder.branch(inside)
        self._exits.append(after)
        self._fill(inside, instruction.body, inside, after)
        self._exits.pop()

    def _break_unless(self, instruction: Instruction, condition: ir.Value) -> None:
        rest = self.builder.append_basic_block()
        self.builder.cbranch(condition, rest, self._exits[-1])
        self.builder.position_at_end(rest)

    def _fill(self, block: ir.Block, body: Body, then: ir.Block, after: ir.Block) -> None:
        self.builder.position_at_end(block)
        self.write(body)
        self.builder.branch(then)
        self.builder.position_at_end(after)


def define(module: ir.Module, routine: Routine) -> ir.Function:
    """Return a routine's function in a module, defining it there on first use."""
    name = f"mt2engine_{routine.name}"
    if name not in module.globals:
        signature = ir.FunctionType(
            TYPES[routine.result], [TYPES[kind] for kind in routine.parameters]
        )
        function = ir.Function(module, signature, name)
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
    for callee in routine.with_callees():  # callees come first, so that `define` never recurses
        name = define(text, callee).name
    module = binding.parse_assembly(str(text), binding.create_context())
    entry = module.get_function(name)
    entry.linkage, entry.name = "external", symbol
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.loop_unrolling = False  # already vectorised
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return module


def keep_only(module: binding.ModuleRef, symbol: str) -> None:
    """Remove everything from the module that the function `symbol` does not need."""
    for definition in (*module.functions, *module.global_variables):
        if (
            not definition.is_declaration
            and definition.name != symbol
            and not definition.name.startswith("llvm.")
        ):
            definition.linkage = "internal"
    options = binding.create_pipeline_tuning_options(speed_level=1)
    manager = binding.create_new_module_pass_manager()
    manager.add_global_dead_code_eliminate_pass()
    manager.add_strip_dead_prototype_pass()
    manager.run(module, binding.create_pass_builder(target_machine(), options))
