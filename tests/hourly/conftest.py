"""A fixture for tables that a test writes in place."""

import pytest

import dncuc
from tests.hourly.two_fuels import PLAIN


@pytest.fixture
def convert(tmp_path):
    """`dncuc.convert`, with each table as a text in which | ends a row."""

    def converted(source=PLAIN, **options):
        for name in options.keys() & {"series", "outages", "budgets", "units", "ties"}:
            (tmp_path / f"{name}.csv").write_text(options[name].replace("|", "\n") + "\n", encoding="utf-8")
            options[name] = tmp_path / f"{name}.csv"
        return dncuc.convert(source, **options)

    return converted
