"""Writes the reference pages and JSON Schemas of studies and of results, from their classes."""

import json
import re
from pathlib import Path

from pydantic.json_schema import models_json_schema

from almkit import Study
from almkit.analyses.details import Details
from almkit.scenarios.findings import Findings
from almkit.strategies import Strategy
from almkit.study.top_record import StudyResults
from almkit.tables.source import FileSpec

INTRO = """# Study reference

Generated from the schema by `make docs`. For completion and checks in an editor, point it at
[study.schema.json](study.schema.json); with Taplo or Even Better TOML, start the study with
`#:schema PATH/study.schema.json`. Rates are yearly decimals.
"""
RESULTS_INTRO = """# Results reference

Generated from the records by `make docs`. It lists the keys of `results.json`, which are also those of `Results` in Python.
[results.schema.json](results.schema.json) says the same for a program.

Rates are yearly decimals. A number is null where it has no meaning. A *series* has a figure for each label. A *frame*
has a series for each column, and `results.table("backtest", "measures")` gives it as a DataFrame.
A key that is not always there is absent where it does not apply, and in results stored by a release that lacked it.
"""
WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false", "object": "table"}


TAGS = ("method", "model", "type")
# Keys that many tables share are listed once.
SHARED = {"FileSpec": "the keys for reading a file", "Strategy": "the keys of every strategy"}


def kind(field: dict) -> str:
    """What a key takes, in words and links."""
    if "format" in field:
        return field["format"]
    if "$ref" in field:
        name = field["$ref"].rsplit("/", 1)[1]
        return f"[{name}](#{name.lower()})"
    if options := field.get("anyOf") or field.get("oneOf"):
        return ", ".join(dict.fromkeys(kind(option) for option in options if option.get("type") != "null"))
    if values := field.get("enum") or ([field["const"]] if "const" in field else []):
        return ", ".join(f"`{json.dumps(value)}`" for value in values)
    if "prefixItems" in field:
        return f"[{'; '.join(map(kind, field['prefixItems']))}]"
    if field.get("items"):
        return f"list of {kind(field['items'])}"
    if isinstance(field.get("additionalProperties"), dict):
        return f"table of {kind(field['additionalProperties'])}"
    return WORDS.get(field.get("type"), field.get("type", "any"))


def row(name: str, key: str, field: dict, third: str) -> str:
    """A key, its kind, its default or presence, and its meaning."""
    if "description" not in field:
        raise ValueError(f"{name}.{key} needs a docstring")
    cells = f"`{key}`", kind(field), third, field["description"]
    return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"


def study_section(name: str, table: dict, shared: dict[str, set[str]]) -> str:
    """One table of a study, without the keys that it shares with many."""
    fields = dict(table["properties"])
    lines = [f"## {name}", ""]
    for tag in TAGS:
        if "const" in fields.get(tag, {}):
            lines += [f'`{tag} = "{fields.pop(tag)["const"]}"`', ""]
    lines += [table["description"], ""]
    for other, keys in shared.items():
        if name != other and keys <= set(fields):
            lines += [f"It takes [{SHARED[other]}](#{other.lower()}).", ""]
            fields = {key: field for key, field in fields.items() if key not in keys}
    lines += ["| Key | Takes | Default | Meaning |", "|---|---|---|---|"] if fields else []
    for key, field in fields.items():
        default = field.get("default")
        shown = "" if default in (None, "", []) or isinstance(default, dict) else f"`{json.dumps(default)}`"
        lines.append(row(name, key, field, "required" if key in table.get("required", ()) else shown))
    return "\n".join(lines).strip()


def results_section(name: str, record: dict) -> str:
    """One record of the results."""
    lines = [
        f"## {name}",
        "",
        record["description"],
        "",
        "| Key | Holds | Always there | Meaning |",
        "|---|---|---|---|",
    ]
    for key, field in record["properties"].items():
        lines.append(row(name, key, field, "yes" if key in record.get("required", ()) else ""))
    return "\n".join(lines)


def in_order(name: str, tables: dict, found: dict) -> dict:
    """Each table followed by those within it, as they stand in a study."""
    found[name] = tables[name]
    for inner in re.findall(r"\]\(#(\w+)\)", " ".join(map(kind, tables[name]["properties"].values()))):
        inner = next(other for other in tables if other.lower() == inner)
        if inner not in found:
            in_order(inner, tables, found)
    return found


def study_pages() -> dict[str, str]:
    """The study's reference and schema, by file name."""
    schema = Study.model_json_schema()
    tables = in_order("Study", {"Study": schema} | schema["$defs"], {})
    tables |= {spec.__name__: spec.model_json_schema() for spec in (FileSpec, Strategy)}
    shared = {name: set(tables[name]["properties"]) for name in SHARED}
    sections = [study_section(name, table, shared) for name, table in tables.items()]
    return {
        "reference.md": "\n\n".join([INTRO.strip(), *sections]) + "\n",
        "study.schema.json": json.dumps(schema) + "\n",
    }


def results_pages() -> dict[str, str]:
    """The results' reference and schema. Details and findings are open mappings, so nothing refers to their records."""
    roots = StudyResults, Details, Findings
    definitions = models_json_schema([(root, "validation") for root in roots])[1]["$defs"]
    records: dict = {}
    for root in roots:
        in_order(root.__name__, definitions, records)
    sections = [results_section(name, record) for name, record in records.items()]
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "$ref": "#/$defs/StudyResults",
        "$defs": definitions,
    }
    return {
        "results.md": "\n\n".join([RESULTS_INTRO.strip(), *sections]) + "\n",
        "results.schema.json": json.dumps(schema) + "\n",
    }


def pages() -> dict[str, str]:
    """Every generated file, by name."""
    return study_pages() | results_pages()


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
