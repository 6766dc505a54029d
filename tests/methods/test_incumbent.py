import math

import numpy as np
import pytest

from dncuc.distributed.runtime.incumbent import Incumbent


@pytest.mark.parametrize("seed", range(5))
def test_the_bound_is_the_best_so_far_whatever_else_comes(seed):
    rng, incumbent, proven = np.random.default_rng(seed), Incumbent(), [-math.inf]
    for bound in rng.choice([math.nan, -math.inf, *rng.normal(0, 100, 6)], 40):
        incumbent.raise_bound(bound)
        incumbent.replace_schedule(rng.choice([1000, math.inf]))
        proven.append(bound)
        assert incumbent.bound == np.nanmax(proven)
    incumbent.raise_bound(math.inf)
    incumbent.raise_bound(0)
    assert incumbent.bound == math.inf


@pytest.mark.parametrize("name", ["cost", "bound"])
def test_neither_figure_can_be_assigned(name):
    with pytest.raises(AttributeError):
        setattr(Incumbent(), name, 0)


@pytest.mark.parametrize(("cost", "bound", "gap"), [(200, 150, 0.25), (-200, -250, 0.25), (0, 0, 0)])
def test_the_gap(cost, bound, gap):
    incumbent = Incumbent()
    assert not incumbent.has_schedule
    assert not incumbent.gap_to(bound) <= 1
    incumbent.replace_schedule(cost)
    assert incumbent.has_schedule
    assert incumbent.gap_to(bound) == gap
