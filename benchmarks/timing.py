"""What the benchmarks share."""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


def shared(relative: str) -> Path:
    """A file of the reference material, which lies beside the checkout or at ALMKIT_SHARED."""
    path = Path(os.environ.get("ALMKIT_SHARED", ROOT.parent / "shared"), relative)
    if not path.exists():
        print(f"skipped: {relative} is not in the reference material")
        sys.exit()
    return path


def best_of(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest time in seconds, and the result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return min(times), result


def verdict(what: str, figure: float, *, at_least: float | None = None, at_most: float | None = None) -> None:
    met = figure >= at_least if at_least is not None else at_most is not None and figure <= at_most
    target = f"at least {at_least:g}" if at_least is not None else f"at most {at_most:g}"
    print(f"{what}: {figure:,.3g} (target {target}: {'met' if met else 'MISSED'})")


def in_own_process(script: str, *arguments: object) -> dict[str, Any]:
    """Run a script apart, so that its peak memory is its own, and return what it reports."""
    done = subprocess.run([sys.executable, script, *map(str, arguments)], check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout.splitlines()[-1])


def report_to_parent(**figures: Any) -> None:
    # ru_maxrss would carry over the parent's peak.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(json.dumps(figures | {"gigabytes": int(peak[1]) * 1024 / 1e9}))
