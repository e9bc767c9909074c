"""What a run's figures depend on."""

import datetime as dt
import platform
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from almkit.errors import AlmkitError
from almkit.record import Figure, Record
from almkit.schema import is_built_in
from almkit.study.study import Study

_PACKAGES = ("almkit", "numpy", "scipy", "pandas", "clarabel", "highspy", "numba", "arch", "statsmodels")


class Run(Record):
    """What the figures depend on."""

    versions: dict[str, str]
    """Of Python and the libraries."""
    seed: int
    """Of all random numbers."""
    inputs: dict[str, str | None]
    """The SHA-256 of each file."""
    time: str
    """At which the run ended, in UTC."""
    seconds: Figure
    """That it took."""


class Provenance:
    """A study's inputs as they stand when its run starts."""

    def __init__(self, study: Study) -> None:
        self._cases = [study]
        for changes in study.sensitivities.values():
            with suppress(AlmkitError):  # the run itself will say what is wrong
                self._cases.append(study.changed(changes))
        sources = {source.identity: source for case in self._cases for source in case.sources()}
        self._hashes = {source: source.sha256() for source in sources.values()}
        if study._file:  # it may have been edited since it was loaded
            self._hashes[sources[study._file]] = study._sha256

    @property
    def files(self) -> list[Path]:
        """The study's own, and those that it or its sensitivities name."""
        return [source.content.absolute() for source in self._hashes if isinstance(source.content, Path)]

    def fingerprint(self) -> str | None:
        """All that the figures depend on, but for almkit's code. None if they depend on the user's code too."""
        parts = [
            part
            for case in self._cases
            for part in (*case.strategies.values(), case.scenarios, case.funding)
            if part
        ]
        if not all(map(is_built_in, parts)):
            return None
        stated = [case.stated() for case in self._cases]
        return repr([stated, list(self._hashes.values()), *map(version, _PACKAGES)])

    def changes(self) -> list[str]:
        """A warning for each file that is not as it was."""
        return [
            f"{source.name} has changed since it was read, and the hash recorded is of the earlier file. "
            "Run the study again for figures that match the file as it stands."
            for source, known in self._hashes.items()
            if isinstance(source.content, Path) and source.sha256() != known
        ]

    def record(self, seconds: float) -> Run:
        """What the results hold under `run`."""
        hashes: dict[str, str | None] = {}
        for source, known in self._hashes.items():
            hashes[source.name if source.name not in hashes else f"{source.name} {len(hashes)}"] = known
        return Run(
            versions={"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
            seed=self._cases[0].seed,
            inputs=hashes,
            time=dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
            seconds=seconds,
        )
