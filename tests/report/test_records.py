"""Results are written from records and read back into them. All data are made up."""

import copy
import gzip
import json
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
from stored_results import assert_as_documented, validate
from support import study_of

import almkit
import almkit.report
from almkit.errors import InputError
from almkit.record import Figure, Frame, Record, plain
from almkit.scenarios import Var
from almkit.strategies import Decision, Strategy

FIXED = {"held": {"method": "fixed", "weights": {"equity": 0.5, "bonds": 0.5}}}


@pytest.fixture(scope="module")
def first_release():
    return json.loads(gzip.decompress((Path(__file__).parents[1] / "format_1/results.json.gz").read_bytes()))


class Sample(Record):
    always: Figure
    sometimes: Figure | None = None
    table: Frame | None = None


def test_what_does_not_apply_is_absent_and_what_has_no_meaning_is_null():
    assert plain(Sample(always=np.nan, sometimes=None)) == {"always": None}
    written = plain(Sample(always=1, sometimes=np.inf, table=pd.DataFrame({"a": [np.nan, 2]})))
    assert written == {"always": 1, "sometimes": None, "table": {"a": {"0": None, "1": 2}}}
    assert plain(Sample.read(written | {"newer": [1]})) == written | {"newer": [1]}


def test_the_first_releases_results_are_as_documented(first_release):
    assert_as_documented(almkit.Results(first_release))


def test_a_check_is_as_documented_and_gives_a_report(tmp_path):
    results = almkit.check(study_of(strategies=FIXED))
    assert_as_documented(results)
    assert "Valuation" in almkit.report.write(results, tmp_path).read_text(encoding="utf-8")


def test_a_missing_key_is_named(first_release, tmp_path):
    damaged = copy.deepcopy(first_release)
    del damaged["backtest"]["growth"]
    with pytest.raises(jsonschema.ValidationError):
        validate(damaged)
    with pytest.raises(InputError, match=r"backtest\.growth: field required"):
        almkit.report.write(almkit.Results(damaged), tmp_path)


def test_a_users_details_and_findings_may_hold_anything(tmp_path):
    details = {"plan": "mine", "limits": [1], "scenarios": "5", 3: None}
    findings = {
        "terms": "many",
        "stable": True,
        "impulse_responses": {"a": {"b": {"0": "up"}}},
        "long_run": 2,
    }

    class Talkative(Strategy):
        def decide(self, situation):
            return Decision(situation.by_asset({"equity": 0.5, "bonds": 0.5}), details=details)

    class Opinionated(Var):
        def dynamics(self, market):
            return replace(super().dynamics(market), findings=findings)

    results = almkit.run(study_of(strategies={"own": Talkative()}, scenarios=Opinionated()), tmp_path)
    assert results["strategies"]["own"]["details"] == {
        "plan": "mine",
        "limits": [1],
        "scenarios": "5",
        "3": None,
    }
    assert {key: results["scenarios"][key] for key in findings} == findings
    validate(dict(results))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Market model" in page
    assert "Impulse responses" not in page
