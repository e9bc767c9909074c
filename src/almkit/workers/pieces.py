"""Finished pieces on disk, as JSON and plain arrays. Nothing in them can execute."""

import dataclasses
import datetime as dt
import hashlib
import json
import zipfile
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from almkit.errors import InputError

Record = TypeVar("Record")
_RECORDS: dict[str, Any] = {}


def storable(record: type[Record]) -> type[Record]:
    """Marks a dataclass that a piece may hold."""
    _RECORDS[record.__name__] = record
    return record


@cache
def build() -> str:
    """The version with a hash of the code, since two checkouts can share a version."""
    digest = hashlib.sha256()
    package = Path(__file__).parents[1]
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('almkit')} ({digest.hexdigest()[:12]})"


class Pieces:
    """Those of one set of inputs. Any others in the folder are stale, and are deleted."""

    def __init__(self, folder: Path, inputs: str) -> None:
        self.folder = folder
        self.key = hashlib.sha256(f"{build()} {inputs}".encode()).hexdigest()[:32]
        for path in folder.glob("*.piece*"):
            if not path.name.startswith(self.key) or path.suffix != ".piece":
                with suppress(OSError):  # its name keeps it from being used
                    path.unlink()

    def _path(self, name: str) -> Path:
        return self.folder / f"{self.key}-{name}.piece"

    def has(self, name: str) -> bool:
        """Whether a piece is there, and whole."""
        with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(self._path(name)) as file:
            return file.testzip() is None
        return False

    def save(self, name: str, result: Any) -> None:
        """The file appears whole or not at all."""
        arrays: list[np.ndarray] = []
        text = json.dumps(_encoded(result, arrays))
        partial = self._path(name).with_suffix(".piece-part")
        with suppress(OSError):  # a full disk costs only the chance to resume
            self.folder.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, *arrays, contents=np.frombuffer(text.encode(), np.uint8))
            partial.replace(self._path(name))

    def load(self, name: str) -> Any:
        """What was saved. Raises an `InputError` if the file is gone or damaged."""
        try:
            with np.load(self._path(name), allow_pickle=False) as arrays:
                return _decoded(json.loads(arrays["contents"].tobytes()), arrays)
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{self._path(name)} is not a piece of this run ({error})") from error

    def discard(self) -> None:
        """Delete every piece, and the folder if that empties it."""
        with suppress(OSError):
            for path in self.folder.glob("*.piece*"):
                path.unlink()
            self.folder.rmdir()


def _encoded(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        arrays.append(np.asarray(value))
        return {"array" if isinstance(value, np.ndarray) else "scalar": f"arr_{len(arrays) - 1}"}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_encoded(item, arrays) for item in value]
    if isinstance(value, dt.date):
        return {"date": value.isoformat()}
    if isinstance(value, tuple):
        return {"tuple": _encoded(list(value), arrays)}
    if isinstance(value, dict):
        return {"dict": _encoded(list(map(list, value.items())), arrays)}
    if isinstance(value, pd.Series):
        return {"series": _encoded([value.to_numpy(float), list(value.index)], arrays)}
    fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
    kind = type(value).__name__
    assert kind in _RECORDS
    return {kind: _encoded(fields, arrays)}


def _decoded(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, parts),) = value.items()
    if kind in ("array", "scalar"):
        return arrays[parts] if kind == "array" else arrays[parts][()]
    parts = _decoded(parts, arrays)
    plain: dict[str, Any] = {"date": dt.date.fromisoformat, "tuple": tuple, "dict": dict}
    return plain[kind](parts) if kind in plain else (_RECORDS | {"series": pd.Series})[kind](*parts)
