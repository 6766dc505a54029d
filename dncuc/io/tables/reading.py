"""Files as bytes, text or JSON, within limits on size and nesting that lie far above real cases."""

import json
import logging
import re
import stat
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from dncuc.errors import InputError

log = logging.getLogger(__name__)
MOST_FILE_BYTES = 1_000_000_000
MOST_UNPACKED_BYTES = 500_000_000
MOST_NESTING = 100
GZIP_START = b"\x1f\x8b"
GZIP_BITS = zlib.MAX_WBITS | 16
STEP_BYTES = 1 << 16  # of compressed data, which grows at most about a thousandfold
CODE_PAGES = ("windows-1252", "latin-1")  # the second also has the five bytes that the first leaves undefined
JSON_TOKEN = re.compile(r'("(?:[^"\\]|\\.)*+")(\s*:)?|[{}]')


def check_size(size: int, most: int, what: str) -> None:
    """Refuse more than so many bytes. `what` names the file and ends in a verb."""
    if size > most:
        raise InputError(f"{what} more than the limit of {most / 1e6:g} MB")


def read_bytes(path: Path) -> bytes:
    """A regular file's content, or an error that names it."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or device"
            raise InputError(f"{path}: cannot be read: it is {kind}, not a file")
        check_size(status.st_size, MOST_FILE_BYTES, f"{path}: holds")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error


def read_unpacked(path: Path) -> bytes:
    """A file's content, unpacked if it is gzip."""
    data = read_bytes(path)
    return inflate(data, str(path), GZIP_BITS) if data.startswith(GZIP_START) else data


def inflate(data: bytes, origin: str, wbits: int = zlib.MAX_WBITS) -> bytes:
    """Decompress zlib data, or with `GZIP_BITS` all members of gzip data."""
    pieces, size, position = [], 0, 0
    stream = zlib.decompressobj(wbits)
    while position < len(data):
        if stream.eof:
            if not data.startswith(GZIP_START, position):
                break  # padding
            stream = zlib.decompressobj(wbits)
        step = data[position : position + STEP_BYTES]
        try:
            pieces.append(stream.decompress(step))
        except zlib.error as error:
            raise InputError(f"{origin}: the compressed data is damaged ({error})") from error
        position += len(step) - len(stream.unused_data)
        size += len(pieces[-1])
        check_size(size, MOST_UNPACKED_BYTES, f"{origin}: unpacks to")
    if not stream.eof:
        raise InputError(f"{origin}: the compressed data ends early; the file is cut short")
    return b"".join(pieces)


def decode(data: bytes, origin: str | None = None) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, or else in Windows-1252.

    That last can misspell a name, so an `origin` is warned of.
    """
    from bs4 import UnicodeDammit

    if not data:
        return ""
    text = UnicodeDammit(data, user_encodings=[json.detect_encoding(data), *CODE_PAGES])
    if origin is not None and text.original_encoding in CODE_PAGES:
        log.warning("%s: is not UTF-8, so assumed Windows-1252; if that misspells a name, save it as UTF-8", origin)
    return text.unicode_markup or ""


def read_text(path: Path) -> str:
    """A file's text, unpacked and decoded."""
    return decode(read_unpacked(path), str(path))


def parse_json(text: str, origin: str) -> Any:
    """The value of a JSON text. A key that an object holds twice is refused, as one of its values would be lost."""
    _check_nesting(text, origin)

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(content := dict(pairs)) < len(pairs):
            raise InputError(f"{origin}, {_repeated_key(text)}")
        return content

    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"{origin}, line {error.lineno}: is not valid JSON: {error.msg}") from error
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{origin}: holds a number with too many digits") from error


def _check_nesting(text: str, origin: str) -> None:
    plain = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    signs = plain.translate(None, bytes(set(range(256)) - set(b'"[]{}\n')))
    depth, quoted = 0, False
    for start in range(0, len(signs), STEP_BYTES):
        codes = np.frombuffer(signs[start : start + STEP_BYTES], dtype=np.uint8)
        inside = np.logical_xor.accumulate(codes == ord('"')) ^ quoted
        change = np.isin(codes, list(b"[{")).astype(int) - np.isin(codes, list(b"]}"))
        depths = depth + np.cumsum(change * ~inside)
        if depths.max() > MOST_NESTING:
            line = signs.count(b"\n", 0, start + int(np.argmax(depths > MOST_NESTING))) + 1
            raise InputError(f"{origin}, line {line}: is nested deeper than the limit of {MOST_NESTING} levels")
        depth, quoted = depths[-1], inside[-1]


def _repeated_key(text: str) -> str:
    """Where the first repeated key stands, which the parser does not tell."""
    objects: list[set[str]] = []
    for token in JSON_TOKEN.finditer(text):
        if token[0] == "{":
            objects.append(set())
        elif token[0] == "}":
            objects.pop()
        elif token[2]:
            if (key := json.loads(token[1])) in objects[-1]:
                line = text.count("\n", 0, token.start()) + 1
                return f"line {line}: the key {key!r} appears twice in one object"
            objects[-1].add(key)
    raise AssertionError("the parser met a repeated key")
