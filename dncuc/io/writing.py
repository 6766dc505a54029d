"""Writes that may fail. Each happens whole or not at all, and a failure names the file and the cause."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dncuc.errors import InputError


class WriteError(InputError):
    """A file cannot be written. What was there before is unchanged."""

    def __init__(self, target: Path | str, cause: str) -> None:
        super().__init__(f"{target}: cannot be written: {cause}")
        self.target, self.cause = target, cause

    def __reduce__(self) -> tuple[type, tuple[Path | str, str]]:
        return WriteError, (self.target, self.cause)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Report any failed write within as one of this file or folder."""
    try:
        yield
    except (OSError, WriteError) as error:
        cause = error.cause if isinstance(error, WriteError) else error.strerror or str(error)
        raise WriteError(target, cause) from error


@contextmanager
def staged(target: Path, backup: Path | None = None) -> Iterator[Path]:
    """A path to write to, beside the target. Once complete it replaces the target, which moves to any `backup`."""
    with writing(target):
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".dncuc-", dir=target.parent))
        try:
            draft = stage / target.name
            yield draft
            for file in list(draft.iterdir()) if draft.is_dir() else [draft]:
                with file.open("rb+") as written:
                    os.fsync(written.fileno())
            if backup is not None:
                target.replace(backup)
            if target.is_dir():  # the user's other files in it stay
                for file in list(draft.iterdir()):
                    file.replace(target / file.name)
            else:
                draft.replace(target)
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def append(path: Path, data: bytes) -> None:
    """Add to the end of a file."""
    with writing(path), path.open("ab", buffering=0) as file:
        size = file.tell()
        try:
            while data:
                data = data[file.write(data) :]
        except OSError:
            if file.tell() > size:
                file.truncate(size)
            raise
