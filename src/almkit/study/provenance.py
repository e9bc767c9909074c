"""What a run's figures depend on."""

import datetime as dt
import platform
from importlib.metadata import version
from typing import Any

from almkit.schema import is_built_in
from almkit.study.preparation import Prepared
from almkit.study.study import Study

_PACKAGES = ("almkit", "numpy", "scipy", "pandas", "clarabel", "highspy", "numba", "arch", "statsmodels")


def fingerprint(study: Study) -> str | None:
    """All that the figures depend on, but for almkit's code. None if they depend on the user's code too."""
    cases = [study, *(study.changed(changes) for changes in study.sensitivities.values())]
    parts = [part for case in cases for part in (*case.strategies.values(), case.scenarios) if part]
    if not all(map(is_built_in, parts)):
        return None
    hashes = {source.identity: source for case in cases for source in case.sources()}.values()
    return repr(
        [[case.stated() for case in cases], [own.sha256() for own in hashes], *map(version, _PACKAGES)]
    )


def provenance(cases: list[Prepared]) -> dict[str, Any]:
    sources = {source.identity: source for case in cases for source in case.study.sources()}
    hashes: dict[str, str | None] = {}
    for source in sources.values():
        hashes[source.name if source.name not in hashes else f"{source.name} {len(hashes)}"] = source.sha256()
    return {
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
        "seed": cases[0].study.seed,
        "inputs": hashes,
        "time": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
    }
