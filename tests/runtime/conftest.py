import pytest


@pytest.fixture(autouse=True)
def _few_studies(build_each_model_once):
    """All tests here solve the same few."""
