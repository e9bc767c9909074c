"""An output folder, held by one run at a time, whose files are replaced all together or not at all.

New files are written to a scratch folder, and a journal lists them. The old files then all leave before any
new one arrives, so the two sets never mix. Deleting the journal completes the change: while it is there,
the old set is put back, by this run or the next.
"""

import errno
import json
import os
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import BinaryIO

from almkit.errors import InputError

_LOCK = ".almkit-lock"
_SCRATCH = ".almkit-writing"


@contextmanager
def held(path: Path, inputs: Collection[Path]) -> Iterator["OutputFolder"]:
    """Take a folder, and put right what a killed run left there. No file among `inputs` is ever replaced."""
    folder = OutputFolder(path, inputs)
    with ExitStack() as stack:
        with _writing_to(path):
            missing = list(takewhile(lambda own: not own.exists(), [path, *path.parents]))
            stack.callback(_remove_if_empty, missing)
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(path / _LOCK))
            folder.recover()
        yield folder


class OutputFolder:
    """A folder held by one run, whose files are replaced together and are never the run's inputs."""

    def __init__(self, path: Path, inputs: Collection[Path]) -> None:
        self.path = path
        self._inputs = inputs
        # Not from tempfile, whose folders on Windows are private, and are retried without end if denied.
        self._scratch = path / _SCRATCH
        self._new = self._scratch / "new"
        self._old = self._scratch / "old"
        self._journal = self._scratch / "journal.json"

    def require_writable(self, names: Iterable[str]) -> None:
        """Refuse files that could not be written, or that would replace an input."""
        with self._staged(dict.fromkeys(names, b"")):
            pass

    def replace_all(self, files: Mapping[str, bytes]) -> None:
        """If any file cannot be replaced, as when Excel holds it open, the old ones are all put back."""
        with self._staged(files):
            _write(self._journal, json.dumps({name: _mark(self._new / name) for name in files}).encode())
            for name in reversed(list(files)):
                if os.path.lexists(self.path / name):
                    (self.path / name).replace(self._old / name)
            for name in files:
                (self._new / name).replace(self.path / name)
            self._journal.unlink()

    def recover(self) -> None:
        """Undo an unfinished change, and remove the scratch folder. This too may be cut short and repeated."""
        try:
            marks = json.loads(self._journal.read_bytes())
        except (FileNotFoundError, ValueError):  # nothing moves until the journal is whole
            marks = {}
        for name, mark in reversed(marks.items()):
            target = self.path / Path(name).name
            arrived = target.is_file() and not (self._new / target.name).exists()
            # A file that has since been edited, or made an input, is the user's.
            if arrived and _mark(target) == mark and not self._input_at(target):
                target.replace(self._new / target.name)
        for name in marks:
            target = self.path / Path(name).name
            if os.path.lexists(self._old / target.name) and not os.path.lexists(target):
                (self._old / target.name).replace(target)
        self._journal.unlink(missing_ok=True)
        shutil.rmtree(self._scratch, ignore_errors=True)

    @contextmanager
    def _staged(self, files: Mapping[str, bytes]) -> Iterator[None]:
        with _writing_to(self.path):
            for name in files:
                self._require_replaceable(self.path / name)
            try:
                self._new.mkdir(parents=True, exist_ok=True)
                self._old.mkdir(exist_ok=True)
                for name, content in files.items():
                    self._stage(name, content)
                yield
            finally:
                self.recover()

    def _stage(self, name: str, content: bytes) -> None:
        try:
            _write(self._new / name, content)
        except (OSError, ValueError) as error:
            if isinstance(error, OSError) and error.errno not in (errno.EEXIST, errno.EINVAL):
                raise
            raise InputError(
                f"cannot write {name} to {self.path}: the name is not allowed there, or differs from another "
                "output's only by letter case. Rename the export or the strategy"
            ) from error

    def _require_replaceable(self, target: Path) -> None:
        if source := self._input_at(target):
            raise InputError(
                f"the output {target} would replace {source}, which the study reads. "
                "Choose another output folder, or rename one of the two"
            )
        if target.is_dir():
            raise InputError(f"cannot write {target}: a folder has that name. Move it, or write elsewhere")
        if sys.platform == "win32" and target.is_file():
            target.open("r+b").close()  # fails while Excel has it open

    def _input_at(self, target: Path) -> Path | None:
        return next((source for source in self._inputs if _same_file(source, target)), None)


def _same_file(source: Path, target: Path) -> bool:
    """Letter case is ignored everywhere, since a shared drive may ignore it and not say so."""
    with suppress(OSError):
        if source.stat().st_ino and source.samefile(target):  # some drives number every file 0
            return True
    with suppress(OSError):
        return source.exists() and any(
            own.name.casefold() == target.name.casefold() and _same_folder(own.parent, target.parent)
            for own in (source, source.resolve())
        )
    return False


def _same_folder(first: Path, second: Path) -> bool:
    if first.stat().st_ino and first.samefile(second):
        return True
    return str(first.resolve()).casefold() == str(second.resolve()).casefold()


def _mark(path: Path) -> list[int]:
    facts = path.stat()
    return [facts.st_size, facts.st_mtime_ns]


def _write(path: Path, content: bytes) -> None:
    with path.open("xb") as file:
        if file.write(content):
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave a renamed file empty


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror or error
        advice = "Choose another folder or, if a file there is open elsewhere, close it"
        if error.errno == errno.ENAMETOOLONG:
            advice = "Shorten the name of the folder, the export or the strategy"
        raise InputError(f"cannot write to {folder}: {cause}. {advice}") from error


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    file: BinaryIO
    try:
        file = path.open("ab")
    except PermissionError:
        if not path.is_file():
            raise
        file = path.open("rb")  # a colleague's
    with file:
        # The last holder may have deleted the file just after it was opened here.
        if not (
            _take(file.fileno()) and path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat())
        ):
            raise InputError(
                f"another run is writing to {path.parent}. Wait for it to end, or choose another output folder"
            )
        try:
            yield
        finally:
            if sys.platform == "win32":
                file.close()  # an open file cannot be deleted there
            with suppress(OSError):
                path.unlink()


def _take(descriptor: int) -> bool:
    """False if another process has the lock. A drive that has no locks is used without one."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
