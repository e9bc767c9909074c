"""A primal-dual predictor-corrector method whose work is linear in the nodes of the tree.

Each node is scaled by its own probability, so that a parent sees the conditional mean over its
children, and a rare node is solved as accurately as a likely one.
"""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from almkit.arrays import Array
from almkit.solvers.tree import layout as at
from almkit.solvers.tree.forest import Forest, branches
from almkit.solvers.tree.problem import Plan, Reward, Trading
from almkit.solvers.tree.scaling import money_today, rounded
from almkit.workers.parallel import Executor, keep_here

TOLERANCE = 1e-9
_ACCEPTABLE = 1e-7
_MOST_ITERATIONS = 300
_NODES_A_FOREST = 1500
_MILD = 8.0
_STIFFENING = 2.0
_DRIFT = 5.0
_ROUGH = 0.01
_PACE = 0.01


class _Attempt(NamedTuple):
    caution: float
    """The gap is held above this multiple of the infeasibility, or slacks vanish while still needed."""
    leeway: float
    """Limits are eased by this multiple of the gap, so that those which pin a weight still leave an inside."""
    barrier: float
    """At the start. A floor that is barely in reach has large multipliers, which must be approached from above."""


_ATTEMPTS = (_Attempt(1e-4, 0.01, 0.1), _Attempt(10.0, 0.1, 0.1), _Attempt(10.0, 1e-4, 1e3))


def spans(first_stage: int, parts: int) -> list[tuple[int, int]]:
    """Runs of first-stage nodes, a forest each."""
    parts = min(first_stage, parts)
    return [(first_stage * k // parts, first_stage * (k + 1) // parts) for k in range(parts)]


class _CompilingListener(event.Listener):  # type: ignore[misc]
    """Hears only of real compiling, not of loading from the cache."""

    given = False

    def on_start(self, event: Any) -> None:
        if not _CompilingListener.given:
            _CompilingListener.given = True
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
    forests = min(64, 2 ** int(np.log2(max(deciding / _NODES_A_FOREST, 1))))
    runs = spans(len(trading.stages[0].parent), forests)

    def solve(executor: Executor) -> Plan | None:
        if (solved := solve_with(trading, executor, fixed)) is None:
            return None
        today, iterations = solved
        later = [np.hstack(stage) for stage in zip(*executor("holdings"), strict=True)]
        return Plan([today[:, None], *later], "tree", iterations)

    return keep_here(
        lambda money, run: Forest(*branches(trading, rewards, *run), money),
        money_today(trading),
        runs,
        solve,
    )


def solve_with(trading: Trading, executor: Executor, fixed: Array | None = None) -> tuple[Array, int] | None:
    """Today's holdings and the iterations taken, for the executor's forests. Of `trading`, only today is read."""
    with event.install_listener("numba:compile", _CompilingListener()):
        for attempt in _ATTEMPTS:
            if solved := _iterate(trading, executor, fixed, attempt):
                return solved
    return None


class _Objective:
    """Keeps the objective of the order of 1 where the search stands, however far its utility falls.

    Newton's method creeps on a very steep curve, so the aversion starts mild and is raised in steps.
    """

    def __init__(self, executor: Executor, root: Forest | None) -> None:
        self._executor = executor
        self._root = root
        self._share = _MILD / max(_MILD, *executor("stiffness"))
        self._log_factor = 0.0
        self._normalise()

    @property
    def tempered(self) -> bool:
        return bool(self._share < 1)

    def stiffen(self) -> None:
        self._share = min(self._share * _STIFFENING, 1.0)
        self._normalise()

    def multiply(self, factor: float) -> None:
        """The multipliers follow, so the search goes on from the same point."""
        self._log_factor += np.log(factor)
        self._weigh(factor)

    def _normalise(self) -> None:
        steepness = np.logaddexp.reduce(self._executor("log_steepness", self._share))
        self._log_factor = -steepness if np.isfinite(steepness) else 0.0
        self._weigh(1.0)

    def _weigh(self, prices: float) -> None:
        self._executor("weigh", self._share, self._log_factor, prices)
        if self._root:
            self._root.weigh(self._share, self._log_factor, prices)


class _Sweeps:
    """Passes over the whole tree: the forests and, unless today's holdings are fixed, the root above them."""

    def __init__(self, trading: Trading, executor: Executor, fixed: Array | None, barrier: float) -> None:
        money = money_today(trading)
        self._executor = executor
        self._still = np.zeros(trading.size)
        self.root = Forest(trading, [], money, root=True) if fixed is None else None
        mix = np.full(trading.size, 1 / trading.size)
        if self.root:
            self.root.start(trading.opening / rounded(money), mix, barrier)
        today = self.root.handed_down() if self.root else fixed / rounded(money)
        executor("start", today, mix, barrier)

    def up(self, fresh: bool, centre: float, leeway: float) -> Array:
        """The totals of the whole tree."""
        totals, passed = map(list, zip(*self._executor("up", fresh, centre, leeway), strict=True))
        if self.root:
            totals.append(self.root.up(fresh, centre, leeway, np.sum(passed, axis=0))[0])
        return np.r_[np.sum(totals, axis=0)[: at.SUMS], np.max(totals, axis=0)[at.SUMS :]]

    def down(self, final: bool) -> float:
        """The gap that the step would leave."""
        root_gap = self.root.down(self._still, final) if self.root else 0.0
        step = self.root.handed_down() if self.root else self._still
        return root_gap + float(sum(self._executor("down", step, final)))


def _iterate(
    trading: Trading, executor: Executor, fixed: Array | None, attempt: _Attempt
) -> tuple[Array, int] | None:
    sweeps = _Sweeps(trading, executor, fixed, attempt.barrier / trading.size)
    root = sweeps.root
    objective = _Objective(executor, root)
    leeway = attempt.leeway
    best = np.inf
    stalled = 0
    for iteration in range(_MOST_ITERATIONS):
        totals = sweeps.up(True, 0.0, leeway)
        gap = totals[at.GAP]
        rise = totals[at.RISE] or 1.0
        error = max(gap / rise, totals[at.PRIMAL], totals[at.DUAL] / rise / 10, leeway)
        if error < 0.9 * best:
            best = error
            stalled = 0
        else:
            stalled += 1
        if not objective.tempered and (error < TOLERANCE or (error < _ACCEPTABLE and stalled >= 2)):
            return (root.holdings()[0][:, 0] if root else np.asarray(fixed)), iteration
        if not np.isfinite(totals).all() or stalled > 30 or error > 1e12:
            break
        centring = float(np.clip((sweeps.down(False) / gap) ** 2, 1e-3, 1))
        least = _ROUGH / 10 if objective.tempered else TOLERANCE / 10
        aim = max(centring * gap, min(gap, attempt.caution * totals[at.PRIMAL] * rise), least * rise)
        if totals[at.RISE]:
            aim = max(aim, min(gap, _PACE * totals[at.DUAL]))
        sweeps.up(False, aim / (totals[at.PAIRS] or 1), leeway)
        sweeps.down(True)
        leeway = min(leeway, attempt.leeway * gap / rise)
        if objective.tempered and error < _ROUGH:
            objective.multiply(1 / rise)
            objective.stiffen()
            best = np.inf
        elif not 1 / _DRIFT < rise < _DRIFT:
            objective.multiply(1 / rise)
            best = np.inf if rise < 1 else best
    return None
