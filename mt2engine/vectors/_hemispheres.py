"""The public `hemispheres`, on lists of four-vectors in any container."""

import functools
import importlib.util
from collections.abc import Mapping, Sequence
from typing import Protocol

import awkward as ak
import numpy as np

from ..codegen._pointers import callable_of, data_address
from ..common._errors import InputError
from ..common._threads import PIECE, spread
from ..common._types import Argument, Floats, Integers, Result
from ..kernel._hemispheres import JET_WORDS, group_events
from ._containers import as_floats, check_plain, is_a
from ._coordinates import cartesian
from ._fields import Vector, coordinates, field

_FIELDS = ("px", "py", "pz", "E")


class Hemisphere(Protocol):
    """The summed four-momentum of a group of jets.

    If the `vector` package is installed, this is one of its vectors, with all of their properties.

    Attributes:
        px, py, pz, E: The components of the four-momentum, with one value for each event.
    """

    px: Result
    py: Result
    pz: Result
    E: Result


def hemispheres(
    jets: Vector | Sequence[Vector], *, massless: bool = False, threads: int | None = None
) -> tuple[Hemisphere, Hemisphere]:
    """Group each event's jets into two hemispheres, as CMS does, and return their four-momenta.

    The hemisphere with the higher pT comes first. An event with fewer than two jets, or with NaN in
    any jet, gives NaN.

    Args:
        jets: Four-vectors in any form that `subsystem_mt2` accepts, with the last axis running over
            an event's jets; or a list with one four-vector for each jet. Jets that are None or
            masked are ignored.
        massless: Set each hemisphere's energy to |p|, as CMS does for M_T2.
        threads: The maximum number of threads, as for `mt2`.

    Returns:
        A pair of `Hemisphere` objects, in the same unit as the jets.

    >>> jets = [dict(px=90, py=0, pz=0), dict(px=-70, py=5, pz=0), dict(px=20, py=10, pz=0)]
    >>> print(*(half.px for half in hemispheres(jets)))
    110.0 -70.0
    """
    columns = _stacked_columns(jets) if isinstance(jets, list | tuple) else _columns(jets)
    work = functools.partial(_on_awkward, tuple(columns), massless, threads)
    if any(is_a(column, "dask_awkward", "Array") for column in columns.values()):
        from dask_awkward.lib.core import map_partitions

        pair = map_partitions(work, *columns.values(), label="hemispheres")
    elif any(isinstance(column, ak.Array) for column in columns.values()):
        pair = work(*columns.values())
    else:
        return _on_numpy(columns, massless, threads)
    return pair["0"], pair["1"]


def _columns(jets: object) -> dict[str, Argument]:
    columns = {key: field(jets, path) for key, path in coordinates(jets, "all").items()}
    check_plain(list(columns.values()))
    if any(
        getattr(getattr(column, "index", None), "nlevels", 1) > 1 for column in columns.values()
    ):
        raise InputError("hemispheres needs each event's jets as a list: use an awkward array")
    return columns


def _stacked_columns(jets: Sequence[object]) -> dict[str, Argument]:
    """Stack the coordinates of a list of separate jets along a new last axis."""
    per_jet = [_columns(jet) for jet in jets] or [dict.fromkeys(_FIELDS[:3], np.nan)]
    if any(list(jet_columns) != list(per_jet[0]) for jet_columns in per_jet):
        raise InputError("the jets of a list must all have the same coordinates")
    values = [value for jet_columns in per_jet for value in jet_columns.values()]
    check_plain(values)
    stacked: dict[str, Argument] = {}
    for key in per_jet[0]:
        column = [jet_columns[key] for jet_columns in per_jet]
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
    """Return the summed momenta, indexed as [hemisphere, (px py pz E), event]."""
    out, offsets = np.empty((2, 4, len(counts))), np.append(0, np.cumsum(counts))
    arrays = {key: np.asarray(column) for key, column in flat.items()}

    def work(part: slice) -> None:
        low, high = offsets[part.start], offsets[min(part.stop, len(counts))]
        jet_columns = {key: column[low:high] for key, column in arrays.items()}
        momenta, size = cartesian(jet_columns, np.empty((5, high - low))), len(counts[part])
        starts = (offsets[part.start :][: size + 1] - low).astype(np.int64)
        scratch, sums = np.empty((counts[part].max(initial=0), JET_WORDS)), np.empty((size, 2, 5))
        callable_of(group_events)(size, *map(data_address, (starts, momenta, scratch, sums)))
        out[:, :, part] = sums[:, :, :4].transpose(1, 2, 0)

    spread(work, len(counts), PIECE // 8, threads)
    if massless:
        out[:, 3] = np.sqrt((out[:, :3] ** 2).sum(axis=1))
    return out


def _on_numpy(
    jet_columns: Mapping[str, Argument], massless: bool, threads: int | None
) -> tuple[Hemisphere, Hemisphere]:
    try:
        columns = np.broadcast_arrays(*(as_floats(np.ma.getdata(x)) for x in jet_columns.values()))
    except ValueError:
        raise InputError(
            "the jets' coordinates differ in shape; for lists, use an awkward array"
        ) from None
    if not (shape := columns[0].shape):
        raise InputError("hemispheres needs several jets for each event, not one four-vector")
    masks = (np.ma.getmaskarray(np.ma.asarray(x)) for x in jet_columns.values())
    present = ~functools.reduce(np.logical_or, masks, np.zeros(shape, bool))
    flat = {key: column[present] for key, column in zip(jet_columns, columns, strict=True)}
    sums = _sums(flat, np.reshape(present.sum(axis=-1), -1), massless, threads)
    first, second = (_vectors(half.reshape(4, *shape[:-1])) for half in sums)
    return first, second


def _vectors(rows: Floats) -> Hemisphere:
    if importlib.util.find_spec("vector") is None:
        records: Hemisphere = np.rec.fromarrays(rows, names=_FIELDS)[()]  # type: ignore[call-overload]
        return records
    import vector

    fields = dict(zip(_FIELDS, rows if rows.ndim > 1 else rows.tolist(), strict=True))
    hemisphere: Hemisphere = vector.array(fields) if rows.ndim > 1 else vector.obj(**fields)  # type: ignore[assignment]
    return hemisphere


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
    pair = ak.zip(tuple(halves), depth_limit=1)
    layout = pair.layout.to_typetracer(forget_length=True) if lazy else pair.layout
    return ak.Array(layout, behavior=behavior)
