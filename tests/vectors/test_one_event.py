"""The fast path for one event of plain numbers matches the array path bit for bit."""

import collections
import dataclasses
import types

import numpy as np
import pytest
import vector

from mt2engine import InputError, m2, mt2w, subsystem_mt2

FORMS = ["px py pz mass", "px py pz E", "px py pz", "pt phi eta mass", "pt phi eta E"]


class WithMethods:
    """Exposes its coordinates as methods, like a TLorentzVector in PyROOT."""

    def __init__(self, **coordinates):
        for name, value in coordinates.items():
            setattr(self, name.capitalize(), lambda value=value: value)


def containers(names):
    return [
        dict,
        vector.obj,
        types.SimpleNamespace,
        WithMethods,
        collections.namedtuple("Named", names),
        dataclasses.make_dataclass("Slotted", names, slots=True),
    ]


def all_variables(v, met, mass):
    subsystems = [(3, p, c) for p in (1, 2, 3) for c in range(p)]
    return [
        *(subsystem_mt2(v[:3], v[3:], met, subsystem, mass) for subsystem in subsystems),
        *(m2(v[:2], v[3:5], met, kind, mass) for kind in ("CC", "XC")),
        mt2w(*v[:3], met, mass),
    ]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_one_event_matches_an_array_bit_for_bit(form, precision):
    names, rng = form.split(), np.random.default_rng(4)
    numbers = rng.uniform(-0.3, 3, (6, len(names), 30)).astype(precision)
    numbers[0, 0, 0], (*met, mass) = np.nan, rng.uniform(-1, 2, (3, 30)).astype(precision)
    truth = np.array(
        all_variables([dict(zip(names, x, strict=True)) for x in numbers], tuple(met), mass)
    )
    for container in containers(names):
        for event in range(30):
            vectors = [container(**dict(zip(names, x[:, event], strict=True))) for x in numbers]
            values = all_variables(vectors, (met[0][event], met[1][event]), mass[event])
            assert {type(value) for value in values} == {np.float64}
            np.testing.assert_array_equal(values, truth[:, event])


def test_a_field_that_only_a_later_vector_has_is_not_missed():
    class Dynamic:
        def __init__(self, **fields):
            self._fields = fields

        def __getattr__(self, name):
            if name not in self._fields:
                raise AttributeError(name)
            return self._fields[name]

    def nested(**fields):
        return types.SimpleNamespace(p4=types.SimpleNamespace(**fields))

    for container in (dict, types.SimpleNamespace, Dynamic, nested):
        for mass in ({}, {"mass": 30}):
            leg = [container(px=50, py=0, pz=0, **mass)]
            assert subsystem_mt2(leg, leg, (0, 0), (1, 1, 0)) == mass.get("mass", 0)


def test_arrays_and_errors_still_work_after_the_fast_path():
    one = {"px": 40, "py": 10, "pz": 5}
    value = mt2w(one, one, {"px": 25, "py": -70, "pz": 0}, (-30, 90))
    several = mt2w(one, one, {"px": 25, "py": np.array([-70.0, -70.0]), "pz": 0}, (-30, 90))
    np.testing.assert_array_equal(several, [value, value])
    with pytest.raises(ValueError, match="threads"):
        mt2w(one, one, one, (-30, 90), threads=0)
    with pytest.raises(InputError, match="a momentum needs"):
        mt2w(one, one, (25, -70), (-30, 90))


def test_a_momentum_within_an_object_keeps_its_mass():
    def value(container):
        return subsystem_mt2([container], [{"px": 0, "py": 50, "pz": 0}], (-50, -50), (1, 1, 0))

    heavy = vector.obj(px=50.0, py=0.0, pz=0.0, mass=173.0)
    assert value({"t": 0.0, "p4": heavy}) == value({"tau": 0.3, "p4": heavy}) == 173
    for container in (dict, types.SimpleNamespace):
        assert value(container(pt=50.0, eta=0.0, phi=0.0, p4=None)) < 71
        assert value(container(pt=50.0, eta=0.0, phi=0.0, p4=heavy)) == 173
