"""The tables of the event loop's inputs: one for each variation of the objects.

Variations that change only the weight share the nominal table, and therefore its rows.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..codegen._cache import address_of
from ..codegen._pointers import data_address
from ..common._types import Floats, Integers
from ..language._tree import NumberNode
from . import _inputs as inputs
from ._batch import Batch
from ._frames import WORD
from ._inputs import LoopInput, Setting
from ._loop import TracedLoop
from ._selection import Selection, Variation

_FROM_COLUMNS = (inputs.EventColumn, inputs.MemberColumn, inputs.OfMembers)
_CACHE_LINE = 64  # bytes
Words = dict[LoopInput, int | list[int]]  # the word of each input, or its word in each table


@dataclass
class ObjectVariation:
    variation: Variation  # the first with these objects
    # For each variation with these objects: its number, and the numbers of its two weight factors.
    weightings: list[tuple[int, int, int]] = field(default_factory=list)


class Filled(NamedTuple):
    shared: Integers
    varied: Integers  # [variation of the objects, word]
    frame_bytes: int
    arrays: list[np.ndarray]  # the tables point to these, so they must outlive the run


def weights_of(selection: Selection) -> list[NumberNode]:
    factors = (
        factor
        for variation in selection.variations
        for factor in (variation.weight, variation.reweight)
    )
    return list(dict.fromkeys(filter(None, factors)))


def _object_variations(
    selection: Selection, weights: Sequence[NumberNode]
) -> list[ObjectVariation]:
    numbers: dict[NumberNode | None, int] = {weight: k for k, weight in enumerate(weights, 1)}
    distinct: dict[object, ObjectVariation] = {}
    for number, variation in enumerate(selection.variations):
        key = frozenset(variation.scale.items()), frozenset(variation.settings.columns.items())
        weighting = number, numbers.get(variation.weight, 0), numbers.get(variation.reweight, 0)
        distinct.setdefault(key, ObjectVariation(variation)).weightings.append(weighting)
    return list(distinct.values())


def _bits(value: float) -> int:
    return int(np.float64(value).view(np.int64))


class InputTables:
    def __init__(
        self, selection: Selection, loop: TracedLoop, weights: Sequence[NumberNode]
    ) -> None:
        self._selection, self._loop = selection, loop
        self.variations = _object_variations(selection, weights)
        self._inputs = [used for used in loop.registry.inputs if used in loop.inputs]
        self._changed = [self._changed_by(objects.variation) for objects in self.variations]
        self._first_varied_steps = [0, *map(self._first_varied_step, self._changed[1:])]
        self._has_another_weight = list(
            map(self._changes_the_weight, self.variations, self._changed)
        )
        # For each table, the number of first steps at which the loop does not count its rows,
        # because their sums are those of the nominal rows.
        self.steps_as_nominal = np.where(self._has_another_weight, 0, self._first_varied_steps)
        self.kernels = [
            used.kernel for used in self._inputs if isinstance(used, inputs.KernelQueue)
        ]
        self._constants: list[np.ndarray] = []  # keeps alive the arrays that the tables point to

    def _changed_by(self, variation: Variation) -> frozenset[LoopInput]:
        layout, candidates = self._selection.layout, self._loop.registry.varied_slots
        return frozenset(
            used for used in candidates if inputs.is_changed_by(variation, layout, used)
        )

    def _first_varied_step(self, changed: frozenset[LoopInput]) -> int:
        """Return the first step whose outcome these inputs can change."""
        unchanged_steps = sum(changed.isdisjoint(used) for used in self._loop.inputs_until)
        return min(unchanged_steps, self._loop.steps_of_the_first_stage)

    def _changes_the_weight(self, objects: ObjectVariation, changed: frozenset[LoopInput]) -> bool:
        nominal_factors = self.variations[0].weightings[0][1:]
        return not changed.isdisjoint(self._loop.inputs_of_the_weights) or any(
            weighting[1:] != nominal_factors for weighting in objects.weightings
        )

    def _constant(self, array: np.ndarray) -> int:
        self._constants.append(array)
        return data_address(array)

    def _constant_word(self, loop_input: LoopInput) -> int | list[int]:
        """Return an input's word, or its word in each table. It is 0 if it needs a batch."""
        scales = (objects.variation.scale for objects in self.variations)
        match loop_input:
            case inputs.Literal(value):
                return _bits(value)
            case inputs.Numbers(values):
                return self._constant(np.array(values, np.float64))
            case inputs.Code(routine):
                return address_of(routine)
            case inputs.ScaleFactor(name):
                factors = (scale.get(name) for scale in scales)
                return [_bits(factor if isinstance(factor, float) else 1.0) for factor in factors]
            case inputs.ScaleRule(name):
                rules: list[object] = [*self._selection.scale_rules(name)]
                numbers = {rule: number for number, rule in enumerate(rules, 1)}
                return [numbers.get(scale.get(name), 0) for scale in scales]
            case inputs.IsScaled():
                return [int(bool(scale)) for scale in scales]
            case Setting.FIRST_VARIED_STEP:
                return self._first_varied_steps
            case Setting.HAS_ANOTHER_WEIGHT:
                return list(map(int, self._has_another_weight))
            case Setting.WEIGHTINGS:
                lists = [np.append(len(x.weightings), x.weightings) for x in self.variations]
                starts = np.cumsum([0, *map(len, lists[:-1])])
                return list(self._constant(np.concatenate(lists)) + starts * WORD)
        return 0

    @functools.cached_property
    def _constant_words(self) -> Words:
        return {loop_input: self._constant_word(loop_input) for loop_input in self._inputs}

    def _arrays(self, batch: Batch, loop_input: LoopInput) -> list[np.ndarray | None]:
        """Return the array that an input points to, in each table."""
        nominal = batch.array(loop_input, {})
        return [
            batch.array(loop_input, objects.variation.settings.columns)
            if loop_input in changed
            else nominal
            for objects, changed in zip(self.variations, self._changed, strict=True)
        ]

    def filled(
        self, batch: Batch, chain_values: Mapping[str, Floats], addresses: Mapping[LoopInput, int]
    ) -> Filled:
        """Make the tables for a batch. Each array in `chain_values` has the axes [table, event]."""
        registry, in_use = self._loop.registry, list[np.ndarray]()
        words = self._constant_words | dict(addresses)
        for loop_input in self._inputs:
            if isinstance(loop_input, _FROM_COLUMNS):
                arrays = self._arrays(batch, loop_input)
                words[loop_input] = [
                    0 if array is None else data_address(array) for array in arrays
                ]
                in_use += (array for array in arrays if array is not None)
            elif isinstance(loop_input, inputs.ChainColumn):
                words[loop_input] = list(map(data_address, chain_values[loop_input.name]))
        frame_bytes, members = registry.frame_words * WORD, functools.cache(batch.most_members)
        for room in (used for used in self._inputs if isinstance(used, inputs.Room)):
            words[room] = frame_bytes
            frame_bytes += room.words * WORD * max(members(room.object), 1)
        # An odd number of cache lines per frame spreads the frames over all sets of the CPU cache.
        frame_bytes = ((frame_bytes // _CACHE_LINE + 1) | 1) * _CACHE_LINE
        return Filled(self._shared_table(words), self._varied_tables(words), frame_bytes, in_use)

    def _shared_table(self, words: Words) -> Integers:
        in_order = (words.get(used, 0) for used in self._loop.registry.shared_slots)
        return np.array(
            [word[0] if isinstance(word, list) else word for word in in_order], np.int64
        )

    def _varied_tables(self, words: Words) -> Integers:
        slots = self._loop.registry.varied_slots
        tables = np.zeros((len(self.variations), len(slots)), np.int64)
        for used, slot in slots.items():
            tables[:, slot] = words.get(used, 0)
        differs = tables != tables[0]
        for flag in (used for used in self._inputs if isinstance(used, inputs.IsVaried)):
            tables[:, slots[flag]] = differs[:, [slots[used] for used in flag.inputs]].any(axis=1)
        return tables
