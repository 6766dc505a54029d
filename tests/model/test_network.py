import pytest

from dncuc.decomposition.areas import as_one_area
from dncuc.model.area import AreaModel
from dncuc.model.solver.choice import new_solver
from dncuc.model.solver.outcome import Deadline
from tests.systems import line, study, unit


def test_prices_belong_to_their_solve_even_if_lines_were_added_since():
    system = study(
        {"a": 0, "b": 90}, [line("a", "b", rating=50)], [unit("a", p_max=50), unit("a", p_max=50), unit("b", price=30)]
    )
    model = AreaModel(as_one_area(system), Deadline(), solver=new_solver(threads=0))
    before = model.lp.solve().values, model.lp.duals
    after = model.relax().values, model.lp.duals
    assert model.prices(*before).nodal.ravel() == pytest.approx([10, 10])
    assert model.prices(*after).nodal.ravel() == pytest.approx([10, 30])
