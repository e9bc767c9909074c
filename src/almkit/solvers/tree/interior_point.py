"""A primal-dual predictor-corrector method whose work is linear in the nodes of the tree.

Each node is scaled by its own probability, so that a parent sees the conditional mean over its
children, and a rare node is solved as accurately as a likely one.
"""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba.core import event

from almkit.arrays import Array
from almkit.solvers.tree import layout as at
from almkit.solvers.tree.forest import Forest, branches
from almkit.solvers.tree.problem import Plan, Reward, Trading, objective_weight
from almkit.workers.seam import Crew, keep_here

TOLERANCE = 1e-9
_ACCEPTABLE = 1e-7
_MOST_ITERATIONS = 300
_NODES_A_FOREST = 1500
# The gap is held above this multiple of the infeasibility, or slacks vanish while still needed. An attempt each.
_CAUTIONS = (1e-4, 10.0)


def spans(first_stage: int, parts: int) -> list[tuple[int, int]]:
    """Runs of first-stage nodes, a forest each."""
    parts = min(first_stage, parts)
    return [(first_stage * k // parts, first_stage * (k + 1) // parts) for k in range(parts)]


class _Notice(event.Listener):  # type: ignore[misc]
    """Hears only of real compiling, not of loading from the cache."""

    given = False

    def on_start(self, event: Any) -> None:
        if not _Notice.given:
            _Notice.given = True
            logging.getLogger("almkit").warning(
                "Compiling the tree solver. This takes about half a minute, once."
            )

    def on_end(self, event: Any) -> None:
        """Say nothing more."""


def solve_tree(trading: Trading, rewards: Sequence[Reward], fixed: Array | None = None) -> Plan | None:
    """The best plan, or None if the method stalls, as it does when there is no feasible one.

    With `fixed`, those are today's holdings after trading.
    """
    # The split depends on the tree alone, so the results do too.
    deciding = sum(len(stage.parent) for stage in trading.stages[:-1])
    runs = spans(
        len(trading.stages[0].parent), min(64, 2 ** int(np.log2(max(deciding / _NODES_A_FOREST, 1))))
    )

    def solve(crew: Crew) -> Plan | None:
        if (found := solve_with(trading, crew, fixed)) is None:
            return None
        later = [np.hstack(stage) for stage in zip(*crew("holdings"), strict=True)]
        return Plan([found[0][:, None], *later], "tree", found[1])

    return keep_here(
        lambda weight, run: Forest(*branches(trading, rewards, *run), weight),
        objective_weight(rewards),
        runs,
        solve,
    )


def solve_with(trading: Trading, crew: Crew, fixed: Array | None = None) -> tuple[Array, int] | None:
    """Today's holdings and the iterations taken, for a crew of forests. Of `trading`, only today is read."""
    with event.install_listener("numba:compile", _Notice()):
        return next(filter(None, (_iterate(trading, crew, fixed, caution) for caution in _CAUTIONS)), None)


def _iterate(trading: Trading, crew: Crew, fixed: Array | None, caution: float) -> tuple[Array, int] | None:
    root, still = None if fixed is not None else Forest(trading, [], 1, root=True), np.zeros(trading.size)

    def up(fresh: bool, centre: float) -> Array:
        totals, passed = map(list, zip(*crew("up", fresh, centre), strict=True))
        return _combined(totals + ([root.up(fresh, centre, np.sum(passed, axis=0))[0]] if root else []))

    def down(final: bool) -> float:
        own = root.down(still, final) if root else 0.0
        return own + float(sum(crew("down", root.handed_down() if root else still, final)))

    mix, barrier = np.full(trading.size, 1 / trading.size), 0.1 / trading.size
    if root:
        root.start(trading.opening, mix, barrier)
    crew("start", root.handed_down() if root else fixed, mix, barrier)
    best, since = np.inf, 0
    for iteration in range(_MOST_ITERATIONS):
        now = up(True, 0.0)
        gap = now[at.GAP]
        error = max(gap, now[at.PRIMAL], now[at.DUAL] / 10)
        best, since = (error, 0) if error < 0.9 * best else (best, since + 1)
        if error < TOLERANCE or (error < _ACCEPTABLE and since >= 2):
            return (root.holdings()[0][:, 0] if root else np.asarray(fixed)), iteration
        if not np.isfinite(now).all() or since > 30 or error > 1e12:
            break
        centring = float(np.clip((down(False) / gap) ** 2, 1e-3, 1))
        up(
            False,
            max(centring * gap, min(gap, caution * now[at.PRIMAL]), TOLERANCE / 10) / (now[at.PAIRS] or 1),
        )
        down(True)
    return None


def _combined(totals: list[Array]) -> Array:
    return np.r_[np.sum(totals, axis=0)[: at.SUMS], np.max(totals, axis=0)[at.SUMS :]]
