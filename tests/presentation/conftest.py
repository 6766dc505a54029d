import pytest

import dncuc
from tests.presentation.fabricated import awkwardly_named


@pytest.fixture(scope="package")
def awkward():
    return dncuc.solve(awkwardly_named(), method="central", workers=1)
