"""`check` refuses work that is too large. The machine is made to seem small, and all data are made up."""

from types import SimpleNamespace

import psutil
import pytest
from support import situation_of, study_of

import almkit
from almkit.analyses import market_model
from almkit.errors import InputError
from almkit.solvers.tree import interchange
from almkit.solvers.tree.staging import by_decision
from almkit.strategies import Multistage
from almkit.study.preparation import prepare
from almkit.tables.writing import as_bytes

MODEL = {"model": "bootstrap"}
PLAN = {"method": "multistage", "branching": "4.2", "utility": {"type": "linear"}}
GUARANTEE = {"method": "guarantee", "branching": "4.2", "rate": 0.0}


def export(**options):
    return {"scenarios": MODEL | {"export": options}}


def plan(**options):
    return {"strategies": {"plan": PLAN | options}}


@pytest.fixture(autouse=True)
def small_machine(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=2e8))


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"projection": {"paths": 10**12}}, "projection.paths"),
        ({"projection": {"years": 150, "paths": 10**5}}, "projection.paths: 2,000 paths.*memory"),
        ({"projection": {"paths": 10**7, "replan": True}} | plan(), "with `replan` the limit"),
        ({"sensitivities": {"more": export(paths=10**12)}}, "more: scenarios.export.paths"),
        (export(years=10**6), "scenarios.export.years"),
        (export(paths=10_000), "scenarios.export: a table of .*memory"),
        (export(branching="1000.1000"), "scenarios.export: a tree of .*memory"),
        (export(branching="2", stage_months=10**6), "limit is 1,000 years"),
        (plan(branching=[10**9] * 50), "no memory holds"),
        (plan(branching="400.400"), "plan: a tree of .*memory"),
        (plan(branching="2.1000.1000", subtrees=10**6), "each part of a tree"),
        (plan(stability={"branchings": ["400.400"]}), "memory"),
        (plan(branching="100.100.1", stage_months=1, solver="general"), "general solver.*memory"),
        (plan(branching="40.40.1", stage_months=1, solver="benders"), "Benders.*memory"),
        (plan(branching="200.100.1", stage_months=1, export="mps"), "as a file.*memory"),
        (
            {"strategies": {"g": GUARANTEE | {"paths": 10**7}}, "liabilities": None, "scheme": None},
            "g: paths",
        ),
        (
            {
                "strategies": {
                    "w": {
                        "method": "expected_wealth",
                        "constraint": {"type": "integrated_chance", "below": 0.8, "shortfall": 0.1},
                        "paths": 10**7,
                    }
                }
            },
            "w: paths: .*memory",
        ),
    ],
)
def test_check_refuses(sections, message):
    with pytest.raises(InputError, match=message):
        almkit.check(study_of(**{"scenarios": MODEL} | sections))


def test_check_warns_of_what_needs_hours_or_a_cluster():
    sections = plan(branching="1000.1000", subtrees=1000) | {"projection": {"paths": 5 * 10**7}}
    warnings = " ".join(almkit.check(study_of(scenarios=MODEL, **sections))["warnings"])
    assert "only on a cluster" in warnings
    assert "50,000,000 paths may take hours" in warnings


@pytest.mark.parametrize("shape", [{"paths": 50, "years": 2}, {"paths": 10, "years": 3}, {"branching": "30"}])
def test_check_refuses_more_than_a_scenario_file_has(shape):
    frame = almkit.simulate(study_of(scenarios=MODEL), paths=20, years=2)
    with pytest.raises(InputError, match=r"scenarios\.export: the scenario file"):
        almkit.check(study_of(scenarios={"model": "file", "file": frame, "export": shape}))


def test_an_export_takes_no_more_than_was_counted(monkeypatch):
    counted = []
    monkeypatch.setattr(market_model, "require_memory", lambda what, needed: counted.append(needed))
    prepared = prepare(study_of(**export(paths=100)))
    table = market_model.scenario_table(prepared.scheme, prepared.study.scenarios.export)
    assert table.memory_usage().sum() + len(as_bytes(table, "paths.csv")) < counted[-1]


@pytest.mark.parametrize("branching", ["3.2.2", "20.1"])
def test_the_estimate_for_benders_covers_its_own_count(monkeypatch, branching):
    counted = []
    monkeypatch.setattr(interchange, "require_room", lambda *sizes: counted.extend(sizes))
    strategy = Multistage(
        branching=branching, utility={"type": "downside_linear", "target": 1, "aversion": 0.5}
    )
    planning = strategy.planning(situation_of(scenarios=MODEL))
    problem = planning.trading, strategy.rewards(planning)
    interchange.require_room_for_benders(*problem)
    program = by_decision(*problem)
    assert counted[0] == len(program.nodes)
    assert program.entries <= counted[1] < 2 * program.entries


def test_too_many_workers():
    with pytest.raises(InputError, match="workers are too many"):
        almkit.run(study_of(), workers=10**6)
