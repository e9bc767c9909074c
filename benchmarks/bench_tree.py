"""The tree solver against PIQP and Clarabel, on the standard instance. The peers take some ten minutes."""

import json
import re
import subprocess
import sys

import numba
import numpy as np
from timing import ROOT, best_of, in_own_process, report_to_parent, shared, verdict

from almkit.solvers.tree import trade_kernels
from almkit.solvers.tree.problem import Reward, Stage, Trading
from almkit.solvers.tree.solving import best_plan

BASELINE = shared("bench/tree_baseline.py")
sys.path.insert(0, str(BASELINE.parent))
import tree_baseline as base  # noqa: E402


def instance(shape):
    branching, n, stages = [int(factor) for factor in shape.split(".")], base.ASSETS, []
    for returns, children in zip(base.gross_returns(branching), branching, strict=True):
        nodes = np.arange(len(returns))
        stages.append(
            Stage(nodes // children, np.full(len(nodes), 1 / children), returns.T, 0.0 * nodes, 0.0 * nodes)
        )
    rows, shares = np.vstack([-np.eye(n), np.eye(n)]), np.repeat([0, base.CAP], n)
    trading = Trading(
        np.full(n, 1 / n),
        0.0,
        np.full(n, base.COST),
        rows,
        shares,
        ("",) * 2 * n,
        np.full(n, base.TURNOVER),
        stages,
    )
    return trading, [
        Reward(1 - base.A, quadratic=base.A, target=base.GROWTH ** (t + 1)) for t in range(len(stages))
    ]


def measure(shape, repeats):
    best_plan(*instance("4.4"))  # loads the compiled code
    trading, rewards = instance(shape)
    seconds, plan = best_of(lambda: best_plan(trading, rewards), repeats)
    assert plan.solver == "tree"
    nodes = sum(held.shape[1] for held in plan.holdings)
    report_to_parent(
        seconds=seconds, objective=plan.value(trading, rewards), iterations=plan.iterations, nodes=nodes
    )


def peers(shape):
    command = [ROOT / ".venv-peers/bin/python", BASELINE, shape, "--solver", "piqp", "--solver", "clarabel"]
    return [json.loads(line) for line in subprocess.check_output(command).splitlines()]


def vector_instructions():
    """Cached code cannot be inspected, so one kernel is compiled afresh."""
    kernel = trade_kernels.inherited_curvature
    fresh = numba.njit(**{key: value for key, value in kernel.targetoptions.items() if key != "nopython"})(
        kernel.py_func
    )
    fresh.compile(tuple(numba.types.Array(numba.float64, rank, "C") for rank in (3, 2, 2, 3, 2)))
    code = fresh.inspect_asm(fresh.signatures[0])
    return len(re.findall(r"v(?:fn?m\w+|mul|add|sub)pd\s.*[yz]mm|f(?:ml[as]|mul)\s.*\.2d", code))


def main():
    found = {}
    for shape in ("128.16.2.2", "32.16.8.8.2"):
        own, others = found.setdefault(shape, in_own_process(__file__, shape, 3)), peers(shape)
        print(
            shape,
            own,
            *({key: peer[key] for key in ("solver", "status", "seconds", "objective")} for peer in others),
            sep="\n  ",
        )
        best = min(
            (peer for peer in others if "SOLVED" in peer["status"].upper()), key=lambda peer: peer["seconds"]
        )
        verdict("difference in the objective", abs(own["objective"] - best["objective"]), at_most=1e-6)
        verdict(f"times faster than {best['solver']}", best["seconds"] / own["seconds"], at_least=20)
    small, large = found["128.16.2.2"], in_own_process(__file__, "64.16.16.8.8", 1)
    print("64.16.16.8.8", large)
    verdict("gigabytes", large["gigabytes"], at_most=8)
    ratio = (large["seconds"] / large["nodes"]) / (small["seconds"] / small["nodes"])
    verdict("time a decision node, over that at 8,192 scenarios", ratio, at_most=4)
    verdict("vector arithmetic instructions in the heaviest kernel", vector_instructions(), at_least=1)


if __name__ == "__main__":
    measure(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()
