"""No inert key: a change to any key moves the figures, or draws a warning or a refusal that names it.

The cases are in key_effects.py, key_files.py and key_warnings.py, on the studies of key_studies.py.
"""

import contextlib
import functools
import math
import re
import sys
from typing import get_args

import pytest
from key_effects import EFFECTS, LABELS, REFUSALS, REMEDIES
from key_files import FORMS
from key_studies import ASSUMED, CASH_FLOWS, FLOWS, PROJECTED, edit, steps_of
from key_warnings import IDLE

import almkit
from almkit import Results, Study
from almkit.analyses import allocation, hedging
from almkit.analyses.backtest import performance
from almkit.analyses.projection import outcomes
from almkit.analyses.redesign import result as redesign
from almkit.errors import InputError
from almkit.examples import _DATA as EXAMPLES
from almkit.liabilities.exposures import TENORS
from almkit.scenarios.source import Block, Stream, blocks
from almkit.schema import Spec
from almkit.strategies.surplus.problem import efficient_frontier
from almkit.study.idle_keys.facts import Facts
from almkit.study.idle_keys.noting import idle_keys
from almkit.study.idle_keys.places import leaves
from almkit.study.idle_keys.rules import RULES
from almkit.study.preparation import prepare

ECHOES = re.compile(r"^(inputs|run)\.|(^|\.)(options|shocks|changes|warnings)\b|seconds$")


@pytest.fixture(autouse=True, scope="module")
def small_samples():
    """These tests ask whether figures move, not how exact they are."""
    monkeypatch = pytest.MonkeyPatch()
    monkeypatch.setattr("almkit.strategies.information._SAMPLE", 200)
    monkeypatch.setattr("almkit.analyses.downside._UNSEEN", 40)
    monkeypatch.setattr("almkit.analyses.downside._BATCHES", 2)
    monkeypatch.setattr("almkit.scenarios.checks._PATHS", 20)
    monkeypatch.setattr("almkit.strategies.dynamic.guarantee._AVERSIONS", (0.99,))
    monkeypatch.setattr("almkit.strategies.dynamic.guarantee._HALVINGS", 1)
    monkeypatch.setattr("almkit.analyses.redesign.scheme.OLDEST", 72)
    monkeypatch.setattr("almkit.analyses.redesign.rights.OLDEST", 72)
    monkeypatch.setattr(
        "almkit.analyses.allocation.efficient_frontier", functools.partial(efficient_frontier, points=2)
    )
    for name, module in list(sys.modules.items()):
        if name.startswith("almkit.") and getattr(module, "TENORS", None) is TENORS:
            monkeypatch.setattr(module, "TENORS", TENORS[::6])
        if name.startswith("almkit.") and getattr(module, "blocks", None) is blocks:
            monkeypatch.setattr(module, "blocks", two_blocks)
        if name.startswith("almkit.") and hasattr(module, "threadpool_limits"):  # slower than these studies
            monkeypatch.setattr(module, "threadpool_limits", lambda *_: contextlib.nullcontext())
    yield
    monkeypatch.undo()
    _KEPT.clear()


def two_blocks(count, stream, most=None):
    half = count // 4 * 2
    return [Block(0, half, stream.child(0)), Block(half, count - half, stream.child(1))][not half :]


def figures_of(results):
    """Every number and exported file, by dotted key, less those that repeat the study."""
    found = {key: value for key, value in leaves(dict(results)) if isinstance(value, int | float)}
    return {key: value for key, value in found.items() if not ECHOES.search(key)} | results.files


def moved(before, after, given=None):
    """The figures that differ, other than by taking on a value that was given."""
    echoes = [value for _, value in leaves(given) if type(value) in (int, float)]

    def differs(old, new):
        if isinstance(old, int | float) and isinstance(new, int | float):
            return not math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-12)
        return old != new

    return [
        key
        for key in before | after
        if differs(before.get(key), after.get(key)) and after.get(key) not in echoes
    ]


class Outcome:
    """A study's figures, each worked out only if it is asked for."""

    def __init__(self, tables):
        self.tables = tables

    @functools.cached_property
    def study(self):
        return Study.parse(self.tables)

    @functools.cached_property
    def prepared(self):
        return prepare(self.study)

    @functools.cached_property
    def later(self):
        """The chapters that follow the fund through time."""
        found = {}
        if self.study.projection:
            found["projection"] = outcomes.run(self.prepared)
        if self.study.backtest:
            found["backtest"] = performance.run(self.prepared)
        if self.study.redesign:
            found["redesign"] = redesign.run(self.prepared)
        return figures_of(Results(found))

    @functools.cached_property
    def today(self):
        """The funding position, today's mixes and hedges, and a few scenarios, which are all quick."""
        scheme_model = self.prepared.scheme
        found = {
            "liabilities": scheme_model.fund / scheme_model.funding_ratio,
            "funding_ratio": scheme_model.funding_ratio,
        }
        found["strategies"] = allocation.unexplained(self.prepared)
        if scheme_model.has_rates:
            found["hedging"] = hedging.run(self.prepared)
        if self.study.scenarios:
            drawn = scheme_model.scenarios.paths(2, 4, Stream(0))
            found["scenarios"] = {
                name: [values, drawn.changes(name)] for name, values in drawn.series.items()
            }
            found["findings"] = scheme_model.scenarios.findings
        return figures_of(Results(found))

    @functools.cached_property
    def results(self):
        """A run that does not read its data a second time."""
        with pytest.MonkeyPatch.context() as patch:
            if not self.study.sensitivities:
                patch.setattr("almkit.study.running.prepare", lambda *_, **__: self.prepared)
            return almkit.run(self.study)

    @functools.cached_property
    def whole(self):
        return figures_of(self.results)


_KEPT = {}


def kept(tables):
    """Many cases start from one study."""
    if id(tables) not in _KEPT:
        _KEPT[id(tables)] = Outcome(tables)
    return _KEPT[id(tables)]


def idle_in(results):
    return [
        note.partition(" has no effect")[0]
        for note in results["warnings"]
        if " has no effect, since " in note
    ]


def named(cases):
    return pytest.mark.parametrize("case", cases, ids=[case.key for case in cases])


# The schema


def tables_in(annotation, found):
    if isinstance(annotation, type) and issubclass(annotation, Spec) and annotation not in found:
        found.add(annotation)
        for field in annotation.model_fields.values():
            tables_in(field.annotation, found)
    for inner in get_args(annotation):
        tables_in(inner, found)
    return found


def field_of(tables, key):
    """The class and the key that a dotted key comes to, however a union was resolved."""
    value, found = Study.parse(tables), None
    for step in steps_of(key):
        if isinstance(value, Spec):
            found = f"{type(value).__name__}.{step}"
            value = getattr(
                value, {field.alias or name: name for name, field in type(value).model_fields.items()}[step]
            )
        else:
            value = value[step]
    return found


def test_every_key_has_a_case():
    """A case for a key that is gone fails as well, since its study is refused."""
    keys = {
        f"{table.__name__}.{field.alias or name}"
        for table in tables_in(Study, set())
        for name, field in table.model_fields.items()
    }
    covered = {field_of(case.changed, case.key) for case in (*EFFECTS, *REMEDIES, *LABELS, *IDLE)}
    covered |= {
        field_of(reader.reading(reader.frame), f"{reader.table}.{form.__name__}") for reader, form in FORMS
    }
    for case in REFUSALS:
        covered.add(field_of(edit(case.study, dict.fromkeys(case.changes)), case.key))
    assert sorted(keys - covered) == []
    assert covered <= keys


# Keys that work


@named(EFFECTS)
def test_a_change_moves_the_figures(case):
    before, after = kept(case.study), Outcome(case.changed)
    parts = ("today", "later", "whole")
    assert any(moved(getattr(before, part), getattr(after, part), case.changes) for part in parts)
    assert case.key not in idle_keys(Facts(after.prepared))


@pytest.mark.parametrize(
    ("reader", "form"), FORMS, ids=[f"{reader.table}.{form.__name__}" for reader, form in FORMS]
)
def test_a_reading_option_decides_what_is_read(reader, form, tmp_path):
    key = form.__name__
    file, right, wrong = form(reader, tmp_path)
    plain = _KEPT.setdefault(id(reader), Outcome(reader.reading(reader.frame))).today
    read = Outcome(reader.reading(**{"file": file, key: right}))
    assert not moved(plain, read.today)
    assert f"{reader.table}.{key}" not in idle_keys(Facts(read.prepared))
    with contextlib.suppress(InputError):  # a file that is misread may well be refused
        assert moved(plain, Outcome(reader.reading(**{"file": file, key: wrong})).today)


@named(REFUSALS)
def test_a_key_that_cannot_be_honoured_is_refused_by_name(case):
    assert kept(case.study).prepared
    with pytest.raises(InputError, match=rf"\b{steps_of(case.key)[-1]}\b"):
        almkit.check(Study.parse(case.changed))


@named(REMEDIES)
def test_a_remedy_is_advised_and_works(case):
    with pytest.raises(InputError, match=steps_of(case.key)[-1]):
        almkit.check(Study.parse(case.study))
    assert Outcome(case.changed).today


def test_labels_show_in_the_report(tmp_path):
    labels = {case.key: case.changes[case.key] for case in LABELS}
    almkit.run(Study.parse(edit(LABELS[0].study, labels)), tmp_path)
    page = re.sub(r"(?s)<script.*?</script>", "", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert [key for key, words in labels.items() if words not in page] == []


# Keys that are idle


def idle_outcome(case):
    return _KEPT.setdefault(id(case), Outcome(case.changed))


@named(IDLE)
def test_an_idle_key_draws_a_warning_and_moves_nothing(case):
    before, after = kept(case.study), idle_outcome(case)
    assert case.key not in idle_in(before.results)
    assert case.key in idle_in(after.results)
    assert moved(before.whole, after.whole) == []


def test_every_rule_has_a_case():
    unmet = list(RULES)
    for case in IDLE:
        rule = idle_keys(Facts(idle_outcome(case).prepared))[case.key]
        unmet = [other for other in unmet if other is not rule]
    assert [(rule.keys, rule.why) for rule in unmet] == []


def test_rules_name_real_keys():
    tables = tables_in(Study, set())
    for rule in RULES:
        known = {
            field.alias or name
            for table in tables
            if issubclass(table, rule.kind)
            for name, field in table.model_fields.items()
        }
        assert set(rule.keys.split()) <= known


def test_check_says_why_and_what_would_help(tmp_path):
    FLOWS.to_csv(tmp_path / "flows.csv", index=False)
    study = Study.parse(
        edit(CASH_FLOWS, {"liabilities.file": tmp_path / "flows.csv", "liabilities.sheet": "2020"})
    )
    assert almkit.check(study)["warnings"] == [
        "liabilities.sheet has no effect, since the file is not a workbook. Name the workbook as the `file`."
    ]


def test_a_default_of_nothing_may_be_spelt_out():
    assert idle_in(almkit.check(Study.parse(edit(ASSUMED, {"assets.cash.borrowing_spread": 0.0})))) == []


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, "it changes nothing"),
        ({"scheme.funding_ratio": 0.9}, "it changes nothing"),
        ({"assumptions.degrees_of_freedom": 3}, "assumptions.degrees_of_freedom has no effect"),
        ({"stress.crash.assets.equity": -0.5}, "stress has no effect"),
        ({"title": "Another"}, "title has no effect"),
    ],
)
def test_a_sensitivity_that_can_show_nothing_says_so(changes, said):
    study = Study.parse(ASSUMED | {"sensitivities": {"same": changes}})
    assert any(note.startswith(f"sensitivity same: {said}") for note in almkit.check(study)["warnings"])
    results = almkit.run(study)
    own = results["sensitivities"]["same"]
    assert any(note.startswith(said) for note in own["warnings"])
    theirs = figures_of(Results(own))
    assert any(key.startswith("strategies") for key in theirs)
    ours = figures_of(results)
    assert moved({key: ours[key] for key in theirs}, theirs) == []


def test_a_key_that_a_sensitivity_puts_to_use_is_not_idle():
    waiting = edit(PROJECTED, {"assumptions.degrees_of_freedom": 3})
    used = Study.parse(waiting | {"sensitivities": {"fat": {"assumptions.distribution": "t"}}})
    assert idle_in(almkit.check(used)) == []
    unused = Study.parse(waiting | {"sensitivities": {"richer": {"scheme.funding_ratio": 1.1}}})
    assert idle_in(almkit.check(unused)) == ["assumptions.degrees_of_freedom"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_no_example_has_an_idle_key(name, tmp_path):
    almkit.init(tmp_path, name)
    notes = almkit.check(tmp_path / "study.toml")["warnings"]
    assert [note for note in notes if "has no effect, since" in note or "changes nothing" in note] == []
