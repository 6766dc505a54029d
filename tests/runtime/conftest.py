import copy
import pickle

import pytest

from dncuc.model import area as area_module
from dncuc.study.seal import fingerprint

BUILT = {}


@pytest.fixture(autouse=True)
def build_each_model_once(monkeypatch):
    """These tests solve a few studies many times, and linopy takes most of that. HiGHS still starts cold each time."""
    build = area_module._build

    def recall(area, *rest):
        key = fingerprint(area.study), area.name, pickle.dumps((area.ties, rest))
        model, network = BUILT[key] = BUILT.get(key) or build(area, *rest)
        return model, copy.deepcopy(network, {id(network.grid): network.grid})

    monkeypatch.setattr(area_module, "_build", recall)
