"""The warnings for idle keys, in a study and in its sensitivities."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from almkit.analyses.catalogue import ANALYSES
from almkit.notices import Notice
from almkit.schema import Spec
from almkit.study.idle_keys.facts import Facts
from almkit.study.idle_keys.places import Place, within
from almkit.study.idle_keys.rules import RULES, EntryRule, Rule
from almkit.study.preparation import Prepared
from almkit.tables.source import Source

# The rest of [scenarios] is the market model, which every analysis uses.
_ANALYSES_NOT_REPEATED = [own.key for own in ANALYSES if not own.in_sensitivity and own.key != "scenarios"]
_NOT_REPEATED = (
    "title",
    "about_data",
    *_ANALYSES_NOT_REPEATED,
    "scenarios.export",
    "scenarios.holdout_months",
)
_NOT_REPEATED_OF_A_STRATEGY = ("export", "stability")
_NOT_SHOWN = "a sensitivity does not repeat this part of the results. Change it in the study itself"
_NO_CHANGE = "it changes nothing, so its figures are the study's own. Give it a value that differs."


def with_idle_keys(base: Prepared, cases: Mapping[str, Prepared]) -> tuple[Prepared, dict[str, Prepared]]:
    """The study and its sensitivities, each with a warning for every key of its own that can have no effect."""
    facts = Facts(base)
    idle = _reasons(facts)
    noted = {}
    for name, case in cases.items():
        theirs = Facts(case)
        reasons = _reasons(theirs)
        # A key may wait in the study for a sensitivity that puts it to use.
        idle = {key: why for key, why in idle.items() if not _puts_to_use(key, theirs, reasons)}
        noted[name] = replace(case, notices=case.notices + _of_sensitivity(facts, theirs, reasons))
    return replace(base, notices=base.notices + _warnings(idle)), noted


def idle_keys(facts: Facts) -> dict[str, Rule | EntryRule]:
    """By dotted key, the first rule that holds. Keys within an idle table are left out."""
    idle: dict[str, Rule | EntryRule] = {}
    for place in facts.places:
        if not any(within(place.key, key) for key in idle):
            for rule in RULES:
                idle |= {key: rule for key in _idle_by(rule, place, facts) if key not in idle}
    return idle


def _idle_by(rule: Rule | EntryRule, place: Place, facts: Facts) -> Iterator[str]:
    if not isinstance(place.table, rule.kind):
        return
    for key, value in _asked_for(place.table).items():
        if key not in rule.keys.split():
            continue
        if isinstance(rule, EntryRule):
            yield from (place.key_of(f"{key}.{name}") for name in value if rule.when(name, place, facts))
        elif rule.when(place, facts):
            yield place.key_of(key)


def _asked_for(table: Spec) -> dict[str, Any]:
    """The keys given, less those that only spell out a default of nothing, such as `reversible = false`."""
    defaults = {field.alias or name: field.default for name, field in type(table).model_fields.items()}
    return {
        key: value
        for key, value in table.given().items()
        if value is not None and (value or value != defaults[key])
    }


def _reasons(facts: Facts) -> dict[str, str]:
    return {key: rule.why for key, rule in idle_keys(facts).items()}


def _warnings(reasons: Mapping[str, str]) -> list[Notice]:
    return [Notice(f"{key} has no effect, since {why}.", key, "decision") for key, why in reasons.items()]


def _puts_to_use(key: str, case: Facts, reasons: Mapping[str, str]) -> bool:
    stated = any(within(leaf, key) for leaf in case.leaves)
    return stated and not any(within(key, idle) for idle in reasons)


def _of_sensitivity(base: Facts, case: Facts, reasons: Mapping[str, str]) -> list[Notice]:
    """Only for the keys that it changes: the study answers for the rest."""
    changed = _changed(base.leaves, case.leaves)
    if not changed:
        return [Notice(_NO_CHANGE, "", "decision")]
    unshown = [
        f"strategies.{name}.{key}" for name in case.study.strategies for key in _NOT_REPEATED_OF_A_STRATEGY
    ]
    # Whatever a sensitivity removes may have had to go, for the rest to run.
    stated = [key for key in changed if key in case.leaves]
    reasons = {**reasons, **dict.fromkeys([*_NOT_REPEATED, *unshown], _NOT_SHOWN)}
    return _warnings({key: why for key, why in reasons.items() if any(within(leaf, key) for leaf in stated)})


def _changed(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    return [
        key
        for key in {**before, **after}
        if not (key in before and key in after and _same(before[key], after[key]))
    ]


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, Source) and isinstance(other, Source):
        return one.identity == other.identity
    # A user's own strategy may hold arrays, which do not compare.
    return one is other or (not isinstance(one, Spec) and bool(one == other))
