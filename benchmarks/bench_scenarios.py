"""Simulating a made-up VAR, and the time and memory of a long projection."""

import sys
import tempfile

import numpy as np
from statsmodels.tsa.vector_ar.var_model import VARProcess
from timing import best_of, in_own_process, report_to_parent, verdict

import almkit
from almkit.market.market import Market
from almkit.scenarios import Var
from almkit.scenarios.source import Stream


def simulation() -> None:
    random = np.random.default_rng(0)
    matrix, covariance = 0.5 * np.eye(13) + random.normal(0, 0.03, (13, 13)), 1e-4 * (0.3 + 0.7 * np.eye(13))
    parameters = {
        "frequency": "quarterly",
        "kinds": {f"x{k}": "return" if k < 8 else "yield" for k in range(13)},
        "intercept": [0.005] * 13,
        "coefficients": [matrix.tolist()],
        "covariance": covariance.tolist(),
    }
    model, peer = (
        Var(parameters=parameters).fit(Market()),
        VARProcess(matrix[None], np.full(13, 0.005), covariance),
    )
    ours, _ = best_of(lambda: model.paths(216, 10_000, Stream(0)), 5)
    theirs, _ = best_of(lambda: peer.simulate_var(216, nsimulations=10_000))
    normals, _ = best_of(lambda: random.standard_normal((216, 13, 10_000)), 5)
    print(f"10,000 paths: almkit {ours:.2f} s, statsmodels {theirs:.2f} s, NumPy's normals {normals:.2f} s")
    verdict("times faster than statsmodels", theirs / ours, at_least=2)
    verdict("times NumPy's time", ours / normals, at_most=1.5)


def projection(paths: int) -> None:
    """The `projection` example's monthly VAR and scheme, under one glide path."""
    with tempfile.TemporaryDirectory() as folder:
        study = almkit.Study.load(almkit.init(folder, "projection"))
        others = [f"strategies.{name}" for name in study.strategies if name != "by_trigger"]
        study = study.changed({"projection": {"years": 30, "paths": paths}, "remove": others})
        report_to_parent(seconds=best_of(lambda: almkit.run(study), 1)[0])


if sys.argv[1:]:
    projection(int(sys.argv[1]))
else:
    simulation()
    small, large = (in_own_process(__file__, paths) for paths in (100_000, 1_000_000))
    print(
        f"30 years of months: 100,000 paths {small['seconds']:.0f} s, 1,000,000 paths {large['seconds']:.0f} s"
    )
    verdict("time a path, large over small", large["seconds"] / small["seconds"] / 10, at_most=1.3)
    verdict("peak GB", large["gigabytes"], at_most=2)
