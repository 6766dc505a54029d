"""Exports, read back by pandas and openpyxl."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dncuc
from dncuc.presentation import exporting
from tests.presentation.fabricated import AWKWARD


def test_csv_holds_every_variable_exactly_and_no_formula(awkward, tmp_path):
    dncuc.export(awkward.assign({"../mine": awkward.dispatch}), tmp_path / "out")
    held = [name for name, variable in awkward.items() if variable.size]
    contents = pd.read_csv(tmp_path / "out" / "contents.csv")
    assert set(contents.variable) == {"../mine", "interchange", "congestion_price", *held}
    assert {f"{name}.csv" for name in ("contents", "summary", *contents.table)} == {
        p.name for p in tmp_path.rglob("*.csv")
    }
    dispatch = pd.read_csv(tmp_path / "out" / "dispatch.csv", index_col="time", float_precision="round_trip")
    assert dispatch.columns.tolist() == [name.replace("=1", "'=1") for name in AWKWARD]
    assert (dispatch.values == awkward.dispatch.values.T).all()
    held = pd.read_csv(tmp_path / "out" / "reserve_held.csv", index_col=["reserve", "time"])
    assert held.loc["reserve1"].values == pytest.approx(awkward.reserve_held.values[0].T)
    assert "assumptions,'@SUM(A1)" in (tmp_path / "out" / "summary.csv").read_text(encoding="utf-8")


def test_a_workbook_has_text_numbers_and_times(awkward, tmp_path):
    times = np.datetime64("2030-01-31", "ns") + np.arange(3) * np.timedelta64(30, "m")
    dncuc.export(awkward.assign_coords(time=times), tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "d"}
    header, _, second, _ = book["dispatch"].values
    assert header == ("time", *AWKWARD)
    assert second[0] == datetime.datetime(2030, 1, 31, 0, 30)
    assert second[1:] == pytest.approx(awkward.dispatch.values[:, 1])
    assert [row[-1] for row in book["branches"].values] == ["rating", "inf", 70, "inf"]
    assert dict(book["summary"].values)["name"] == AWKWARD[0] + r"\x1b"


def test_nothing_is_replaced_unasked_and_nothing_stale_stays(awkward, tmp_path, write, monkeypatch):
    dncuc.export(awkward.assign(extra=awkward.flow), tmp_path / "out")
    notes, book = write("out/notes.csv", "mine"), write("book.xlsx", "mine")
    for path, message in (
        ("out", "--overwrite"),
        (book, "--overwrite"),
        (".", "other files"),
        ("a.csv", "is a folder of"),
    ):
        with pytest.raises(dncuc.InputError, match=message):
            dncuc.export(awkward, tmp_path / path)
    monkeypatch.setattr(exporting, "MOST_COLUMNS", 10)
    with pytest.raises(dncuc.InputError, match=r"the table units has 4 rows .* export to a folder"):
        dncuc.export(awkward, book, overwrite=True)
    dncuc.export(awkward, tmp_path / "out", overwrite=True)
    assert notes.read_text() == book.read_text() == "mine"
    assert not (tmp_path / "out" / "extra.csv").exists()
