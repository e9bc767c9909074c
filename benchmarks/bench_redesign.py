"""The USS redesign against the plain scenario-by-scenario version."""

import sys
import tempfile

from timing import ROOT, best_of, in_own_process, report_to_parent, verdict

import almkit
from almkit.analyses.redesign.financing import present_values
from almkit.analyses.redesign.scheme import OpenScheme, Projected
from almkit.scenarios.source import Block
from almkit.strategies.base import decide
from almkit.study.preparation import prepare

sys.path.append(str(ROOT / "tests/analyses"))
from plain_redesign import plain_values

with tempfile.TemporaryDirectory() as folder:
    study = almkit.Study.load(almkit.init(folder, "redesign")).changed({"redesign": {"rebalance_years": 1}})
    if sys.argv[1:]:
        report_to_parent(
            seconds=best_of(lambda: almkit.run(study.changed({"redesign": {"paths": 50_000}})), 1)[0]
        )
        sys.exit()
    prepared = prepare(study)
scheme = OpenScheme.load(study.redesign, study.benefits, prepared.scheme, [])
designs = study.redesign.complete().values()
count = 500
economy, decision = (
    scheme.economy(Block(0, count, prepared.scheme.stream)),
    decide(study.strategies["fixed_mix"], prepared.today),
)


def ours():
    projected, discount = Projected(scheme, economy), economy.measures["riskless"].discount
    return [
        present_values(
            *projected.fund(own, decision, "riskless"), projected.accounts(own), "riskless", discount
        )[0]
        for own in designs
    ]


quick, values = best_of(ours)
slow, plain = best_of(
    lambda: [plain_values(scheme, own, decision.weights.to_numpy(), economy, 0) for own in designs]
)
print(f"a scenario under two designs: almkit {1e3 * quick / count:.2f} ms, plain Python {slow:.2f} s")
verdict("largest difference, in £m", abs(values[1][:, 0] - plain[1]).max(), at_most=1e-4)
verdict("times faster", slow * count / quick, at_least=100)
large = in_own_process(__file__, "large")
print(f"the whole example at 50,000 scenarios: {large['seconds']:.0f} s")
verdict("gigabytes", large["gigabytes"], at_most=2)
