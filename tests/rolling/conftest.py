import gc

import pytest


@pytest.fixture(autouse=True)
def quick_collections():
    """Each window ends with a collection, which need not walk through all that the test session holds."""
    gc.freeze()
    yield
    gc.unfreeze()
