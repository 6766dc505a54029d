"""Limits on what is read, and JSON."""

import gzip
import json
import os
import zipfile
import zlib

import netCDF4
import pytest

import dncuc
from dncuc.io.files import declarations, open_netcdf
from dncuc.io.tables import reading
from dncuc.io.tables.table import read_table


def test_too_large_a_file_is_refused(write, monkeypatch):
    monkeypatch.setattr(reading, "MOST_FILE_BYTES", 2_000_000)
    assert len(reading.read_bytes(write("fits", bytes(2_000_000)))) == 2_000_000
    with pytest.raises(dncuc.InputError, match="large: holds more than the limit of 2 MB"):
        reading.read_bytes(write("large", bytes(2_000_001)))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_and_not_waited_on(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(dncuc.InputError, match="pipe or device"):
        reading.read_bytes(tmp_path / "pipe")


def test_unpacking_is_bounded(write, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "MOST_UNPACKED_BYTES", 1_000_000)
    half = gzip.compress(bytes(500_000))
    assert reading.read_unpacked(write("two.gz", half * 2)) == bytes(1_000_000)
    with pytest.raises(dncuc.InputError, match="unpacks to more than the limit of 1 MB"):
        reading.read_unpacked(write("three.gz", half * 3))
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(1_000_001))
    with pytest.raises(dncuc.InputError, match="unpacks to more than the limit of 1 MB"):
        read_table(tmp_path / "book.xlsx")


@pytest.mark.parametrize(("data", "message"), [(zlib.compress(b"abc")[:-3], "cut short"), (b"abc", "damaged")])
def test_broken_compressed_data(data, message):
    with pytest.raises(dncuc.InputError, match=message):
        reading.inflate(data, "x")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("text", ["€", "°C", "Ñuñoa", "unit,min_up\r\nZürich €,2", "1,2\n" * 9000 + "œ"], ids=len)
def test_encodings(encoding, text, caplog):
    assert reading.decode(text.encode(encoding), "x") == text
    assert ["assumed Windows-1252" in message for message in caplog.messages] == [True] * (encoding == "cp1252")


@pytest.mark.parametrize("text", ["", "−5", "Łódź", "北京", "Ã©", '<meta charset="koi8-r">Москва'])
def test_valid_utf_8_is_read_as_nothing_else(text, caplog):
    assert reading.decode(text.encode(), "x") == text
    assert not caplog.messages


def test_a_byte_that_windows_1252_lacks_spoils_no_other():
    assert reading.decode(b"% \x81\nZ\xfcrich").endswith("\nZürich")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_needs_no_mark(encoding):
    assert reading.decode("name\nZürich €".encode(encoding), "x") == "name\nZürich €"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n" + "[" * 101 + "]" * 101, "line 2: is nested deeper than the limit of 100"),
        ('{"a": {"b": "}"},\n"b": 1,\n"a": 2}', "line 3: the key 'a' appears twice"),
        ('{"a":\n,}', "line 2: is not valid JSON"),
        ("1" * 5000, "too many digits"),
    ],
    ids=range(4),
)
def test_bad_json(text, message):
    with pytest.raises(dncuc.InputError, match=message):
        reading.parse_json(text, "x")


def test_brackets_in_json_strings_do_not_nest():
    value = ["\\", '"' + "[" * 100_000, json.loads("[" * 99 + "]" * 99)]
    assert reading.parse_json(json.dumps(value), "x") == value


@pytest.mark.parametrize("line", ["a = " + "[" * 5000, "a." * 5000 + "a = 1"], ids=["brackets", "dots"])
def test_a_deep_recipe_is_refused(write, line):
    with pytest.raises(dncuc.InputError, match="line 3: is nested deeper"):
        dncuc.convert(write("deep.toml", f'# {"[" * 200}\ndescription = "{"." * 200}"\n{line}'))


def declared(path, rows):
    with netCDF4.Dataset(path, "w") as file:
        file.format_version = 1
        file.createDimension("time", 8784)
        file.createDimension("row", rows)
        file.createVariable("values", "f8", ("row", "time"), zlib=True)
    return path


def test_netcdf_is_judged_by_what_it_declares(tmp_path):
    # Demand, injection and price at 2000 buses, 3206 flows, and the commitment and dispatch of 544 units.
    assert declarations(declared(tmp_path / "year.nc", 3 * 2000 + 3206 + 2 * 544))[1] == {"values"}
    with pytest.raises(dncuc.InputError, match="its variables take more than the limit of 8000 MB"):
        open_netcdf(declared(tmp_path / "vast.nc", 10**9))
