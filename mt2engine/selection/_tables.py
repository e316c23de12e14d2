"""The tables of the event loop's inputs: one for each variation of the objects.

Variations that change only the weight share the nominal table, and therefore its rows.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..codegen._cache import address_of
from ..codegen._pointers import data_address
from ..common._types import Floats, Integers
from ..language._tree import NumberNode
from . import _inputs as inputs
from ._batch import Batch, Replacements, columns_behind
from ._frames import WORD
from ._inputs import LoopInput, Setting
from ._loop import TracedLoop
from ._selection import Selection

_FROM_COLUMNS = (inputs.EventColumn, inputs.MemberColumn, inputs.OfMembers)
_CACHE_LINE = 64  # bytes


@dataclass
class ObjectVariation:
    scale: Mapping[str, float | NumberNode]
    replaced: Replacements
    # For each variation with these objects: its number, and the numbers of its two weight factors.
    weightings: list[tuple[int, int, int]] = field(default_factory=list)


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
        scale, replaced = variation.scale, variation.settings.columns
        key = frozenset(scale.items()), frozenset(replaced.items())
        weighting = number, numbers.get(variation.weight, 0), numbers.get(variation.reweight, 0)
        distinct.setdefault(key, ObjectVariation(scale, replaced)).weightings.append(weighting)
    return list(distinct.values())


class InputTables:
    def __init__(
        self, selection: Selection, loop: TracedLoop, weights: Sequence[NumberNode]
    ) -> None:
        self._selection, self._loop = selection, loop
        self.variations = _object_variations(selection, weights)
        self._slots = {
            loop_input: slot
            for loop_input, slot in loop.registry.slots.items()
            if loop_input in loop.inputs
        }
        self._changed = [frozenset(self._changed_by(variation)) for variation in self.variations]
        self.first_varied_steps = list(map(self._first_varied_step, self.variations, self._changed))
        self.kernels = [used.kernel for used in self._slots if isinstance(used, inputs.KernelQueue)]
        self._constants: list[np.ndarray] = []  # keeps alive the arrays that the tables point to

    def _changed_by(self, variation: ObjectVariation) -> Iterator[LoopInput]:
        for loop_input in self._slots:
            match loop_input:
                case inputs.ScaleFactor(name) | inputs.ScaleRule(name):
                    is_changed = name in variation.scale
                case inputs.IsScaled():
                    is_changed = bool(variation.scale)
                case inputs.ChainColumn():
                    is_changed = bool(variation.scale or variation.replaced)
                case _:
                    columns = columns_behind(self._selection.layout, loop_input)
                    is_changed = not variation.replaced.keys().isdisjoint(columns)
            if is_changed:
                yield loop_input

    def _first_varied_step(self, variation: ObjectVariation, changed: frozenset[LoopInput]) -> int:
        """Return the first step whose outcome the variation can change.

        The loop skips a varied row if the nominal row ends before this step. That is valid only if
        both have the same weight, so a variation with a different weight starts at step 0.
        """
        loop, nominal = self._loop, self.variations[0]
        has_its_own_weight = not changed.isdisjoint(loop.inputs_of_the_weights) or any(
            weighting[1:] != nominal.weightings[0][1:] for weighting in variation.weightings
        )
        if variation is nominal or has_its_own_weight:
            return 0
        unchanged_steps = sum(changed.isdisjoint(used) for used in loop.inputs_until)
        return min(unchanged_steps, loop.steps_of_the_first_stage)

    def _constant(self, array: np.ndarray) -> int:
        self._constants.append(array)
        return data_address(array)

    @functools.cached_property
    def _without_a_batch(self) -> Integers:
        words = np.zeros((len(self.variations), len(self._loop.registry.slots)), np.int64)
        doubles = words.view(np.float64)
        for loop_input, slot in self._slots.items():
            match loop_input:
                case inputs.Literal(value):
                    doubles[:, slot] = value
                case inputs.Numbers(values):
                    words[:, slot] = self._constant(np.array(values, np.float64))
                case inputs.Code(routine):
                    words[:, slot] = address_of(routine)
                case inputs.ScaleFactor(name):
                    factors = (variation.scale.get(name) for variation in self.variations)
                    doubles[:, slot] = [
                        factor if isinstance(factor, float) else 1.0 for factor in factors
                    ]
                case inputs.ScaleRule(name):
                    rules: dict[object, int] = {
                        rule: k for k, rule in enumerate(self._selection.scale_rules(name), 1)
                    }
                    words[:, slot] = [
                        rules.get(variation.scale.get(name), 0) for variation in self.variations
                    ]
                case inputs.IsScaled():
                    words[:, slot] = [bool(variation.scale) for variation in self.variations]
                case inputs.IsVaried(used):
                    words[:, slot] = [not changed.isdisjoint(used) for changed in self._changed]
                case Setting.FIRST_VARIED_STEP:
                    words[:, slot] = self.first_varied_steps
                case Setting.WEIGHTINGS:
                    lists = (
                        np.append(len(variation.weightings), variation.weightings)
                        for variation in self.variations
                    )
                    words[:, slot] = list(map(self._constant, lists))
        return words

    def filled(
        self, batch: Batch, chain_values: Mapping[str, Floats], addresses: Mapping[LoopInput, int]
    ) -> tuple[Integers, int, list[np.ndarray]]:
        """Return the tables, the frame size in bytes, and the arrays that must outlive the run.

        Each array in `chain_values` has the axes [table, event].
        """
        words, arrays = self._without_a_batch.copy(), []
        for loop_input, slot in self._slots.items():
            if isinstance(loop_input, _FROM_COLUMNS):
                for table, variation in enumerate(self.variations):
                    if table and not variation.replaced:
                        words[table, slot] = words[0, slot]
                    elif (array := batch.array(loop_input, variation.replaced)) is not None:
                        words[table, slot] = data_address(array)
                        arrays.append(array)
            elif isinstance(loop_input, inputs.ChainColumn):
                words[:, slot] = list(map(data_address, chain_values[loop_input.name]))
            elif loop_input in addresses:
                words[:, slot] = addresses[loop_input]
        frame_bytes = self._loop.registry.frame_words * WORD
        members = functools.cache(batch.most_members)
        for loop_input, slot in self._slots.items():
            if isinstance(loop_input, inputs.Room):
                words[:, slot] = frame_bytes
                frame_bytes += loop_input.words * WORD * max(members(loop_input.object), 1)
        # An odd number of cache lines per frame spreads the frames over all sets of the CPU cache.
        return words, ((frame_bytes // _CACHE_LINE + 1) | 1) * _CACHE_LINE, arrays
