"""Reading one four-vector of plain numbers, as in a PyROOT loop, in well under a microsecond.

Which fields hold the momentum is worked out once for each kind of vector, by the same rules as for
arrays. Whatever is not plain gives None, and is left to `_apply`.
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
_AS_THEY_ARE = (("px", "py"), ("px", "py", "pz", "mass"))
_MOST_KINDS = 256
_are_plain = PLAIN_NUMBERS.issuperset  # of types


def _nothing(vector: object) -> None:
    return None


def _attributes_of(vector: object) -> Hashable:
    return type(vector), *vector.__dict__


@functools.lru_cache(_MOST_KINDS)
def _key_function(kind: type) -> Callable[[Any], Hashable]:
    """Return what gives equal keys only to vectors that have the same fields."""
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
        return None  # the next such vector may hold another kind within
    if type(vector) is dict:
        return operator.itemgetter(*(path[0] for path in paths))
    attributes = operator.attrgetter(*map(".".join, paths))
    if not any(map(callable, attributes(vector))):
        return attributes
    return lambda vector: tuple([x() if callable(x) else x for x in attributes(vector)])


def _has_fixed_fields(vector: object) -> bool:
    """Whether every vector with the same key has its momentum in the same fields."""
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
        return _nothing
    # With only a plane where a mass is needed, the vector is massless.
    rest = (0.0, 0.0) if need != "plane" and len(form) == 2 else ()

    def read(vector: object) -> Numbers | None:
        numbers: Numbers = get(vector)  # type: ignore[arg-type]
        if not _are_plain(map(type, numbers)):
            return None
        return (numbers if form in _AS_THEY_ARE else to_cartesian(form)(*numbers)) + rest

    return read


def _reading(need: Need) -> _Reader:
    readers: dict[Hashable, _Reader] = {}

    def read(vector: object) -> Numbers | None:
        key = _key_function(type(vector))(vector)  # type: ignore[arg-type]
        if (reader := readers.get(key)) is None:
            if len(readers) > _MOST_KINDS:
                readers.clear()
            reader = readers[key] = _reader_for(vector, need)
        return reader(vector)

    return read


def may_be_one(mass: object, threads: int | None) -> bool:
    """Take the arguments that are no vectors. Any other count of threads still needs its check."""
    return type(mass) in PLAIN_NUMBERS and (
        threads is None or (type(threads) is int and threads > 0)
    )


def joined(read: _Reader, vectors: Iterable[object]) -> Numbers:
    """Return the numbers of all these vectors, or none if one of them is not plain."""
    numbers: Numbers = ()
    for vector in vectors:
        if (more := read(vector)) is None:
            return ()
        numbers += more
    return numbers


# The first two give (px, py, pz, m), though in the second pz may be missing. The last gives (px,
# py).
four_vector, massive_plane, plane = _reading("all"), _reading("mass"), _reading("plane")
