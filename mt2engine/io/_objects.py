"""One kind of object in a batch of events: read, checked, cut, merged, cleaned and ranked."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._coordinates import cartesian
from .._errors import InputError
from ._catalog import Fields
from ._expression import Expression
from ._source import Column

Array = Any
KINEMATICS = ("pt", "eta", "phi", "mass", "px", "py", "pz", "energy")
NOT_FINITE, PLACEHOLDER = 1, 2
_PLACEHOLDERS = (-999.0, -9999.0, -99999.0, -999999.0)


@dataclass(frozen=True)
class Recipe:
    """An object's settings, bound to the columns of a file."""

    fields: Fields  # only those that are needed
    coordinates: dict[str, str]
    merge: tuple[str, ...]
    cut: Expression | None
    clean: tuple[str, ...]
    clean_dr: float
    charge: str | None  # the field whose sign tells the charges apart
    to_gev: float
    own_units: bool


@dataclass(frozen=True)
class Objects:
    """Flat over the objects of all events, in stored order within an event."""

    counts: Array
    momenta: Array  # (px, py, pz, E, m) in GeV; only the first two for a transverse vector
    faults: Array | None  # 0, NOT_FINITE or PLACEHOLDER; None if all are sound
    charges: Array | None

    @functools.cached_property
    def starts(self) -> Array:
        return self.counts.cumsum() - self.counts

    @functools.cached_property
    def event(self) -> Array:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def kinematic(self, name: str) -> Array:
        if name == "charge":
            return self.charges
        px, py = self.momenta[:2]
        with np.errstate(all="ignore"):
            if name == "pt":
                return np.sqrt(px * px + py * py)
            if name == "phi":
                return np.arctan2(py, px)
            if name == "eta":
                return np.arcsinh(self.momenta[2] / self.kinematic("pt"))
        return self.momenta[("px", "py", "pz", "energy", "mass").index(name)]

    def take(self, chosen: Array, event: Array) -> "Objects":
        """Keep some objects, which belong to these events."""
        faults, charges = (None if x is None else x[chosen] for x in (self.faults, self.charges))
        return Objects(
            np.bincount(event, minlength=len(self.counts)), self.momenta[:, chosen], faults, charges
        )

    def where(self, keep: Array) -> "Objects":
        return self if keep.all() else self.take(keep, self.event[keep])

    def ranked(self) -> "Objects":
        """Order by falling pT. An object with no valid pT comes first: it might be the hardest."""
        pt = np.nan_to_num(self.kinematic("pt"), nan=np.inf)
        if self.faults is not None:
            pt[self.faults == PLACEHOLDER] = np.inf
        if not np.any((pt[1:] > pt[:-1]) & (self.event[1:] == self.event[:-1])):
            return self
        return self.take(np.lexsort((-pt, self.event)), self.event)

    def apart_from(self, others: "Objects", distance: float) -> "Objects":
        eta, phi, other_eta, other_phi = (
            x.kinematic(k) for x in (self, others) for k in ("eta", "phi")
        )
        keep = np.ones(len(eta), bool)
        for rank in range(others.counts.max(initial=0)):
            mine = np.flatnonzero(others.counts[self.event] > rank)
            theirs = others.starts[self.event[mine]] + rank
            with np.errstate(invalid="ignore"):
                turn = (phi[mine] - other_phi[theirs] + np.pi) % (2.0 * np.pi) - np.pi
                keep[mine] &= ~(np.hypot(turn, eta[mine] - other_eta[theirs]) <= distance)
        return self.where(keep)


def merged(parts: list[Objects]) -> Objects:
    faults = [
        np.zeros(p.momenta.shape[1], np.int8) if p.faults is None else p.faults for p in parts
    ]
    charges = [part.charges for part in parts]
    joined = Objects(
        parts[0].counts,
        np.concatenate([part.momenta for part in parts], axis=1),
        np.concatenate(faults),
        None if any(charge is None for charge in charges) else np.concatenate(charges),  # type: ignore[arg-type]
    )
    event = np.concatenate([part.event for part in parts])
    return joined.take(np.argsort(event, kind="stable"), event)


def _faults(coordinate: str, values: Array) -> Array | None:
    if values.size == 0:
        return None
    low, high = values.min(), values.max()
    floor, ceiling = {"pt": (0.0, 1e30), "eta": (-50.0, 50.0), "phi": (-50.0, 50.0)}.get(
        coordinate, (-1e30, 1e30)
    )
    if low >= floor and high <= ceiling and low > _PLACEHOLDERS[0]:
        return None
    placeholder = (values < floor) | (values > ceiling) | np.isin(values, _PLACEHOLDERS)
    return np.where(np.isfinite(values), PLACEHOLDER * placeholder, NOT_FINITE).astype(np.int8)


def _field(columns: Mapping[str, Column], names: tuple[str, ...]) -> tuple[Array, Array]:
    if len(names) == 1 and columns[names[0]].counts is not None:
        return columns[names[0]]
    values = np.stack([columns[name].per_event(name) for name in names], axis=1)
    return values.ravel(), np.full(len(values), len(names))


def _aligned(fields: Fields, columns: Mapping[str, Column]) -> tuple[dict[str, Array], Array]:
    """Return each field's values, and the counts. A list that only some fields miss becomes NaN."""
    read = {field: _field(columns, names) for field, names in fields.items()}
    counts = functools.reduce(np.maximum, (own for _, own in read.values()))
    values = {}
    for field, (flat, own) in read.items():
        values[field], whole = flat, own == counts
        if whole.all():
            continue
        if own[~whole].any():
            longer = next(f for f in fields if np.any(read[f][1] > own))
            raise InputError(f"{fields[field][0]} and {fields[longer][0]} differ in length")
        values[field] = np.full(counts.sum(), np.nan)
        values[field][np.repeat(whole, counts)] = flat
    return values, counts


def _charges(field: str, values: Array) -> Array:
    """Of the quarks and leptons, those with an odd PDG code are negative."""
    if field.lower() in ("charge", "q"):
        return np.sign(values)
    return np.sign(values) * np.where(np.isin(np.abs(values), (1, 3, 5, 11, 13, 15)), -1, 1)


def load(recipe: Recipe, columns: Mapping[str, Column], needed: int) -> Objects:
    """Return the objects that pass the cut. `needed` of them go into the chain."""
    values, counts = _aligned(recipe.fields, columns)
    size, to_gev = int(counts.sum()), recipe.to_gev
    stored = {coordinate: values[field] for coordinate, field in recipe.coordinates.items()}
    rows = 2 if stored.keys().isdisjoint(("eta", "pz", "theta")) else 5
    momenta = cartesian(stored, np.empty((rows, size)))
    if to_gev != 1.0:
        momenta *= to_gev
    found = {c: fault for c, x in stored.items() if (fault := _faults(c, x)) is not None}
    faults = np.maximum.reduce(list(found.values())) if found else None
    charges = None if recipe.charge is None else _charges(recipe.charge, values[recipe.charge])
    objects = Objects(counts, momenta, faults, charges)
    if recipe.cut is None and faults is None:
        return objects

    def look_up(name: str) -> Array:
        if name not in KINEMATICS:
            return values[name]
        if name in stored and name not in ("mass", "energy"):  # exact, for a value on the cut
            return stored[name].astype(np.float64) * (1.0 if name in ("eta", "phi") else to_gev)
        return objects.kinematic(name)

    keep = np.ones(size, bool)
    if recipe.cut is not None:
        keep = recipe.cut.passes(look_up, len(keep)).copy()
    if faults is not None:
        # A cut cannot vouch for a broken object, so it stays, and drops its event if chosen...
        if recipe.cut is not None and not set(KINEMATICS).isdisjoint(recipe.cut.names):
            keep |= faults > 0
        # ...unless it merely pads a fixed-size list after the objects that are needed.
        empty = found.get("pt", found.get("px"))
        if empty is not None:
            keep &= (empty == 0) | (np.arange(len(keep)) - objects.starts[objects.event] < needed)
    return objects.where(keep)
