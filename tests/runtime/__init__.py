import pytest

pytest.register_assert_rewrite("tests.runtime.stored_runs")
