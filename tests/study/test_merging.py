"""A partial change leaves its neighbours alone, wherever it is made."""

import pandas as pd
import pytest
from support import study_of

from almkit import Study
from almkit.analyses.redesign.options import Design
from almkit.errors import InputError
from almkit.liabilities import Benefits, Members, Mortality
from almkit.market.market import Market
from almkit.notices import gathering

SHARED = {"increase": {"floor": 0, "cap": 0.05}, "spouse": {"fraction": 0.6, "married": 0.9}}


def test_a_section_keeps_what_it_does_not_name():
    sections = {
        "low": {"increase": {"cap": 0.025}, "spouse": {"fraction": 0.4}, "withdrawal": {40: 0.0}},
        "full": {"increase": "inflation"},
    }
    found = Benefits(**SHARED, withdrawal={20: 0.1}, sections=sections).by_section()
    assert found["low"].increase.given() == {"floor": 0, "cap": 0.025}
    assert found["low"].spouse.given() == {"fraction": 0.4, "married": 0.9}
    assert found["low"].withdrawal == {40: 0}
    assert not found["full"].increase.is_limited
    with pytest.raises(InputError, match=r"sections\.odd.*`floor` is above"):
        Benefits(**SHARED, sections={"odd": {"increase": {"floor": 0.06}}}).by_section()


def test_a_design_keeps_the_first_designs_rules_and_todays():
    today = Benefits(**SHARED).by_section()[""]
    first = Design(increase={"margin": -0.01}, member_rate=0.05, entrants={"member_rate": 0.07})
    second = first.changed(Design(increase={"cap": 0.03}, entrants={"spouse": {"married": 0.5}}).settings())
    entrants = second.terms(today, None)
    assert entrants.increase.given() == {"floor": 0, "cap": 0.03, "margin": -0.01}
    assert entrants.spouse.given() == {"fraction": 0.6, "married": 0.5}
    assert (entrants.member_rate, second.terms(today, "").member_rate) == (0.07, 0.05)
    capped = Design(increase="inflation").changed(Design(increase={"cap": 0.03}).settings())
    assert capped.terms(today, "").increase.floor is None


def test_each_sex_keeps_the_shared_law_and_a_key_that_neither_uses_is_named():
    law = {"accident": 0.001, "growth": 1.1}
    with gathering() as warnings:
        male, _ = Mortality(
            law=law, scale=0.5, male={"law": {"growth": 1.11}, "scale": 1}, female={"scale": 1}
        ).lives(None)
    assert male.law.given() == {"accident": 0.001, "growth": 1.11}
    assert list(warnings) == ["mortality.scale has no effect, since `male` and `female` each have their own."]


def test_a_basis_with_its_own_source_says_what_it_keeps():
    frame = pd.DataFrame({"status": ["pensioner"], "sex": ["F"], "age": [70], "pension": [1]})
    law = {"mortality": {"law": {"growth": 1.1}}}
    bases = {"kept": law, "stated": law | {"remove": ["mortality.scale"]}}
    members = Members(file=frame, discount_rate=0.03, mortality={"scale": 0.9}, bases=bases)
    with gathering() as warnings:
        members.load(Benefits(increase=0), Market().unmoving())
    (warning,) = warnings
    assert warning.startswith("bases.kept keeps the main basis's mortality.scale.")


def test_names_are_not_mistaken_for_options():
    assets = {"shares": {"series": "equity", "cost": 0.01}, "cash": {"cash": "short", "holding": 5}}
    changes = {
        "assets": {"shares": {"cost": 0.02}, "bond": {"series": "bonds"}, "cash": {"cash": {"spread": 0.01}}}
    }
    found = study_of(assets=assets).changed(changes).stated()["assets"]
    assert found == {
        "shares": {"series": "equity", "cost": 0.02},
        "cash": {"cash": {"series": "short", "spread": 0.01}, "holding": 5},
        "bond": {"series": "bonds"},
    }


def test_another_form_drops_only_its_own_keys():
    study = study_of(assets={"gilts": {"series": "bonds", "duration": 9, "holding": 5}}, screen={"top": 1})
    bond = {"yield": 0.03, "maturity": 10}
    found = Study.stated(study.changed({"assets.gilts.bond": bond, "screen.top_share": 0.5}))
    assert found["assets"]["gilts"] == {"holding": 5, "bond": bond}
    assert found["screen"] == {"top_share": 0.5}


def test_a_whole_mix_replaces_and_a_part_of_one_is_merged():
    study = study_of(
        strategies={"own": {"method": "matching", "rest": {"equity": 0.5, "bonds": 0.3, "cash": 0.2}}}
    )

    def rest(change):
        return study.changed({"strategies.own.rest": change}).strategies["own"].rest

    assert rest({"property": 1}) == {"property": 1}
    assert rest({"equity": 0.6, "bonds": 0.2}) == {"equity": 0.6, "bonds": 0.2, "cash": 0.2}
