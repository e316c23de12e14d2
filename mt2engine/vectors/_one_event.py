"""A fast path that reads one four-vector of plain numbers in well under a microsecond.

It serves event loops such as PyROOT's. The fields that hold the momentum are chosen by the same
rules as for arrays, and the choice is cached for each kind of vector. A reader returns None for
anything but plain numbers, and the caller then falls back on `_apply`.
"""

import functools
import inspect
import operator
from collections.abc import Callable, Hashable, Iterable
from typing import Any

from ..codegen._values import Numbers
from ..kernel._on_numbers import PLAIN_NUMBERS, to_cartesian
from ._fields import (
    Need,
    coordinates,
    is_a_table,
    is_pair,
    may_hold_a_momentum,
    parts_of_a_vector_object,
)

_Reader = Callable[[Any], Numbers | None]
_FORMS_WITHOUT_CONVERSION = (("px", "py"), ("px", "py", "pz", "mass"))
_MAX_CACHED_KINDS = 256
_are_plain = PLAIN_NUMBERS.issuperset  # takes an iterable of types


def _decline(vector: object) -> None:
    return None


def _attributes_of(vector: object) -> Hashable:
    return type(vector), *vector.__dict__


@functools.lru_cache(_MAX_CACHED_KINDS)
def _key_function(kind: type) -> Callable[[Any], Hashable]:
    """Return a cache key function: vectors with equal keys are sure to have the same fields."""
    if kind is dict:
        return tuple
    if kind in (tuple, list):
        return len
    if parts := parts_of_a_vector_object(kind):
        return operator.attrgetter("__class__", *(f"{part}.__class__" for part in parts))
    return _attributes_of if kind.__dictoffset__ else type


def _getter(vector: object, paths: list[tuple[str, ...]]) -> Callable[[Any], Any] | None:
    is_nested = any(len(path) > 1 for path in paths)
    if is_nested and not parts_of_a_vector_object(type(vector)):
        return None  # another vector with this key may nest a different type
    if type(vector) is dict:
        return operator.itemgetter(*(path[0] for path in paths))
    attributes = operator.attrgetter(*map(".".join, paths))
    if not any(map(callable, attributes(vector))):
        return attributes
    return lambda vector: tuple([x() if callable(x) else x for x in attributes(vector)])


def _has_fixed_fields(vector: object) -> bool:
    """Return whether every vector with this cache key has its momentum in the same fields."""
    kind = type(vector)
    if parts_of_a_vector_object(kind):
        return True
    is_dynamic = hasattr(kind, "__getattr__") or inspect.isfunction(kind.__getattribute__)
    is_plain = kind is dict or not (is_dynamic or is_a_table(vector))
    return is_plain and not may_hold_a_momentum(vector)


def _reader_for(vector: object, need: Need) -> _Reader:
    form: tuple[str, ...]
    get: Callable[[Any], Any] | None
    if type(vector) in (tuple, list):
        is_the_met = need == "plane" and is_pair(vector)
        form, get = ("px", "py"), operator.itemgetter(0, 1) if is_the_met else None
    elif _has_fixed_fields(vector):
        paths = coordinates(vector, need)
        form, get = tuple(paths), _getter(vector, list(paths.values()))
    else:
        get = None
    if get is None:
        return _decline
    # If only the transverse momentum is stored but a mass is needed, pad with pz = m = 0.
    padding = (0.0, 0.0) if need != "plane" and len(form) == 2 else ()

    def read(vector: object) -> Numbers | None:
        numbers: Numbers = get(vector)  # type: ignore[arg-type]
        if not _are_plain(map(type, numbers)):
            return None
        return (
            numbers if form in _FORMS_WITHOUT_CONVERSION else to_cartesian(form)(*numbers)
        ) + padding

    return read


def _caching_reader(need: Need) -> _Reader:
    readers: dict[Hashable, _Reader] = {}

    def read(vector: object) -> Numbers | None:
        key = _key_function(type(vector))(vector)  # type: ignore[arg-type]
        if (reader := readers.get(key)) is None:
            if len(readers) > _MAX_CACHED_KINDS:
                readers.clear()
            reader = readers[key] = _reader_for(vector, need)
        return reader(vector)

    return read


def allows_fast_path(mass: object, threads: int | None) -> bool:
    """Return whether the arguments other than the vectors allow the single-event fast path.

    An invalid thread count must take the general path, which reports the error.
    """
    return type(mass) in PLAIN_NUMBERS and (
        threads is None or (type(threads) is int and threads > 0)
    )


def joined(read: _Reader, vectors: Iterable[object]) -> Numbers:
    """Concatenate the coordinates of these vectors, or return () if any is not plain numbers."""
    numbers: Numbers = ()
    for vector in vectors:
        if (more := read(vector)) is None:
            return ()
        numbers += more
    return numbers


# `four_vector` and `massive_plane` return (px, py, pz, m), but `massive_plane` also accepts vectors
# without pz. `plane` returns (px, py).
four_vector, massive_plane, plane = (
    _caching_reader("all"),
    _caching_reader("mass"),
    _caching_reader("plane"),
)
