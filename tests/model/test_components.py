"""What follows from a component's declaration, and that a gap in one is not passed over."""

from dataclasses import replace

import numpy as np
import pytest

import dncuc
from dncuc.components import LINK, RENEWABLE, SHEDDING, STORAGE, THERMAL
from dncuc.components.fields import Field
from dncuc.decomposition.areas import as_one_area
from dncuc.expressions import Model
from dncuc.model import resources
from dncuc.simulation.rolling import seams
from dncuc.study.schema import KINDS, with_extras
from dncuc.verification.checks.resources import CHECKS
from tests import systems
from tests.systems import link, renewable, reserve, storage, unit


@pytest.fixture(scope="module")
def study():
    parts = [renewable("a1", [5, 7], renewable_min=2), storage("a1", power=20), link("a1", "a2", 50, 10, link_loss=0.1)]
    return systems.study({"a1": [30, 40], "a2": 20}, [], [unit("a1")], parts=[*parts, reserve(3)], shed_price=900)


def test_ranges_follow_from_the_powers(study):
    whole = with_extras(study)
    assert RENEWABLE.injection_range(whole).tolist() == [[[2, 2]], [[5, 7]]]
    assert STORAGE.injection_range(whole).tolist() == [[[-20, -20]], [[20, 20]]]
    assert LINK.injection_range(whole) == pytest.approx(np.array([[[-5, -5]], [[-1, -1]]]))
    assert SHEDDING.injection_range(whole)[1].tolist() == [[30, 40], [20, 20]]


def test_the_cuts_count_on_all_but_units_and_slacks(study):
    own, model = as_one_area(study).study.assign(reserve_direction=("reserve", ["down"])), Model()
    resources.add_resources(model, own)
    supply, slacks = resources.other_supply(model, own)
    assert supply == pytest.approx([5 + 20 - 1, 7 + 20 - 1])
    assert slacks.tolist() == model.variables["shed"].values.T.tolist()


def test_a_series_has_the_dimension_time_only_where_it_varies():
    field, sizes = Field(("link",), "MW", "limit", series=True), {"link": 2, "time": 2}
    assert field.filled([[1, 1], [2, 2]], sizes).identical(field.filled([1, 2], sizes))
    assert field.filled([1, 2], sizes).dims == ("link",)
    assert field.filled([[1, 3], [2, 2]], sizes).dims == ("link", "time")


@pytest.mark.parametrize("seam", ["carry", "leave"])
def test_a_state_needs_its_seam(seam):
    with pytest.raises(TypeError, match=f"needs `{seam}`"):
        replace(STORAGE, **{seam: None})


def test_a_state_that_is_not_carried_is_refused(study, monkeypatch):
    monkeypatch.setattr(seams, "COMPONENTS", [THERMAL, replace(STORAGE, carry=lambda *_: {})])
    with pytest.raises(NotImplementedError, match="does not carry storage_initial"):
        dncuc.solve(study, method="central", window=1)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"add_to": lambda *_: None}, "charge"),
        ({"results": STORAGE.results | {"storage_wear": STORAGE.results["charge"]}}, "storage_wear"),
    ],
)
def test_a_variable_that_the_model_lacks_is_refused(study, monkeypatch, change, name):
    monkeypatch.setattr(resources, "COMPONENTS", [replace(STORAGE, **change)])
    with pytest.raises(NotImplementedError, match=name):
        resources.add_resources(Model(), with_extras(study))


def test_verify_refuses_a_kind_for_which_it_has_no_check(study, monkeypatch):
    assert CHECKS.keys() == KINDS.keys()
    result = dncuc.solve(study, method="central")
    assert dncuc.verify(result)
    monkeypatch.delitem(CHECKS, "storage")
    with pytest.raises(dncuc.InputError, match="kind storage, for which verify has no check"):
        dncuc.verify(result)
