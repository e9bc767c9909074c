"""Holds results against their records and their published schema."""

import json
from pathlib import Path

import jsonschema

from almkit.analyses.details import Details
from almkit.record import Record, plain
from almkit.scenarios.findings import Findings
from almkit.study.top_record import StudyResults

SCHEMA = json.loads((Path(__file__).parents[1] / "docs/results.schema.json").read_text(encoding="utf-8"))


def validate(stored, record="StudyResults"):
    jsonschema.Draft202012Validator(SCHEMA | {"$ref": f"#/$defs/{record}"}).validate(stored)


def unknown_keys(part):
    """Those that no record has a field for."""
    if isinstance(part, Record):
        return [*part.model_extra, *unknown_keys(part.entries())]
    if isinstance(part, dict):
        return unknown_keys(list(part.values()))
    return [key for item in part for key in unknown_keys(item)] if isinstance(part, list) else []


def assert_as_documented(results):
    """For built-in strategies and models: every key has its field, and reading and writing change nothing."""
    stored = json.loads(results.to_json())
    validate(stored)
    record = StudyResults.of(results)
    assert plain(record) == stored
    findings = record.scenarios.model_extra if record.scenarios else {}
    assert unknown_keys(record) == list(findings)
    open_parts = [(Findings, findings), *((Details, mix.details) for mix in record.strategies.values())]
    for kind, part in open_parts:
        validate(part, kind.__name__)
        assert plain(kind.read(part)) == part
        assert not unknown_keys(kind.read(part))
