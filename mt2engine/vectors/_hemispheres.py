"""The public `hemispheres`, on lists of four-vectors in any container."""

import functools
import importlib.util
from collections.abc import Mapping, Sequence
from typing import Protocol

import awkward as ak
import numpy as np

from ..codegen._pointers import address_in, callable_of
from ..common._errors import InputError
from ..common._threads import PIECE, spread
from ..common._types import Argument, Floats, Integers, Result
from ..kernel._hemispheres import JET_WORDS, group_events
from ._containers import as_floats, check_plain, is_a
from ._coordinates import cartesian
from ._fields import Vector, coordinates, field

_FIELDS = ("px", "py", "pz", "E")


class Hemisphere(Protocol):
    """A sum of jets. Where `vector` is installed, it has all of that package's properties too.

    Attributes:
        px, py, pz, E: A number for each event.
    """

    px: Result
    py: Result
    pz: Result
    E: Result


def hemispheres(
    jets: Vector | Sequence[Vector], *, massless: bool = False, threads: int | None = None
) -> tuple[Hemisphere, Hemisphere]:
    """Group each event's jets into two, as CMS does, and return the two sums, the harder first.

    An event with fewer than two jets, or with NaN in one, gives NaN.

    Args:
        jets: Four-vectors as for `subsystem_mt2`, whose last axis runs over an event's jets; or a
            list with one four-vector for each jet. Jets that are None or masked are left out.
        massless: Give each sum the energy |p|, as CMS does for M_T2.
        threads: As for `mt2`.

    Returns:
        Two of `Hemisphere`, in the unit of the jets.

    >>> jets = [dict(px=90, py=0, pz=0), dict(px=-70, py=5, pz=0), dict(px=20, py=10, pz=0)]
    >>> print(*(half.px for half in hemispheres(jets)))
    110.0 -70.0
    """
    given = _listed(jets) if isinstance(jets, list | tuple) else _columns(jets)
    work = functools.partial(_on_awkward, tuple(given), massless, threads)
    if any(is_a(column, "dask_awkward", "Array") for column in given.values()):
        import dask_awkward

        both = dask_awkward.map_partitions(work, *given.values(), label="hemispheres")
    elif any(isinstance(column, ak.Array) for column in given.values()):
        both = work(*given.values())
    else:
        return _on_numpy(given, massless, threads)
    return both["0"], both["1"]


def _columns(jets: object) -> dict[str, Argument]:
    found = {key: field(jets, path) for key, path in coordinates(jets, "all").items()}
    check_plain(list(found.values()))
    if any(getattr(getattr(column, "index", None), "nlevels", 1) > 1 for column in found.values()):
        raise InputError("hemispheres needs each event's jets as a list: use an awkward array")
    return found


def _listed(jets: Sequence[object]) -> dict[str, Argument]:
    """Put jets that are given one by one along a last axis."""
    each = [_columns(jet) for jet in jets] or [dict.fromkeys(_FIELDS[:3], np.nan)]
    if any(list(own) != list(each[0]) for own in each):
        raise InputError("the jets of a list must all have the same coordinates")
    values = [value for own in each for value in own.values()]
    check_plain(values)
    stacked: dict[str, Argument] = {}
    for key in each[0]:
        column = [own[key] for own in each]
        if any(
            is_a(value, module, "Array")
            for value in column
            for module in ("awkward", "dask_awkward")
        ):
            stacked[key] = ak.concatenate(
                [ak.singletons(value, axis=0) for value in column], axis=1
            )
        else:
            stacked[key] = np.ma.stack([np.ma.asarray(value) for value in column], axis=-1)
    return stacked


def _sums(
    flat: Mapping[str, Argument], counts: Integers, massless: bool, threads: int | None
) -> Floats:
    """Return [side, (px py pz E), event]."""
    out, offsets = np.empty((2, 4, len(counts))), np.append(0, np.cumsum(counts))
    arrays = {key: np.asarray(column) for key, column in flat.items()}

    def work(part: slice) -> None:
        low, high = offsets[part.start], offsets[min(part.stop, len(counts))]
        own = {key: column[low:high] for key, column in arrays.items()}
        momenta, size = cartesian(own, np.empty((5, high - low))), len(counts[part])
        starts = (offsets[part.start :][: size + 1] - low).astype(np.int64)
        room, sums = np.empty((counts[part].max(initial=0), JET_WORDS)), np.empty((size, 2, 5))
        callable_of(group_events)(size, *map(address_in, (starts, momenta, room, sums)))
        out[:, :, part] = sums[:, :, :4].transpose(1, 2, 0)

    spread(work, len(counts), PIECE // 8, threads)
    if massless:
        out[:, 3] = np.sqrt((out[:, :3] ** 2).sum(axis=1))
    return out


def _on_numpy(
    given: Mapping[str, Argument], massless: bool, threads: int | None
) -> tuple[Hemisphere, Hemisphere]:
    try:
        columns = np.broadcast_arrays(*(as_floats(np.ma.getdata(x)) for x in given.values()))
    except ValueError:
        raise InputError(
            "the jets' coordinates differ in shape; for lists, use an awkward array"
        ) from None
    if not (shape := columns[0].shape):
        raise InputError("hemispheres needs several jets for each event, not one four-vector")
    masks = (np.ma.getmaskarray(np.ma.asarray(x)) for x in given.values())
    there = ~functools.reduce(np.logical_or, masks, np.zeros(shape, bool))
    flat = {key: column[there] for key, column in zip(given, columns, strict=True)}
    sums = _sums(flat, np.reshape(there.sum(axis=-1), -1), massless, threads)
    first, second = (_vectors(half.reshape(4, *shape[:-1])) for half in sums)
    return first, second


def _vectors(rows: Floats) -> Hemisphere:
    made: Hemisphere
    if importlib.util.find_spec("vector") is None:
        made = np.rec.fromarrays(rows, names=_FIELDS)[()]  # type: ignore[call-overload]
        return made
    import vector

    fields = dict(zip(_FIELDS, rows if rows.ndim > 1 else rows.tolist(), strict=True))
    made = vector.array(fields) if rows.ndim > 1 else vector.obj(**fields)  # type: ignore[assignment]
    return made


def _on_awkward(
    names: tuple[str, ...], massless: bool, threads: int | None, *columns: ak.Array
) -> ak.Array:
    jets = ak.zip(dict(zip(names, columns, strict=True)))
    if jets.ndim != 2:
        raise InputError(f"hemispheres needs a list of jets for each event, not {jets.type}")
    if lazy := ak.backend(jets) == "typetracer":  # dask is asking which columns are needed
        jets = ak.typetracer.length_zero_if_typetracer(jets)
    if "?" in (text := str(jets.type)) or "option" in text:
        jets = ak.drop_none(ak.fill_none(jets, [], axis=0))
        jets = jets[functools.reduce(np.logical_and, (~ak.is_none(jets[k], axis=1) for k in names))]
    flat = {name: ak.to_numpy(ak.flatten(jets[name]), allow_missing=False) for name in names}
    sums = _sums(flat, ak.to_numpy(ak.num(jets)).astype(np.intp), massless, threads)
    behavior = None
    if importlib.util.find_spec("vector"):
        from vector.backends.awkward import behavior
    halves = [
        ak.zip(dict(zip(_FIELDS, half, strict=True)), with_name="Momentum4D") for half in sums
    ]
    both = ak.zip(tuple(halves), depth_limit=1)
    layout = both.layout.to_typetracer(forget_length=True) if lazy else both.layout
    return ak.Array(layout, behavior=behavior)
