"""Writes the study reference and the JSON Schema from the study's classes."""

import json
import re
from pathlib import Path

from almkit import Study
from almkit.strategies import Strategy
from almkit.tables.source import FileSpec

INTRO = """# Study reference

Generated from the schema by `make docs`. For completion and checks in an editor, point it at
[study.schema.json](study.schema.json); with Taplo or Even Better TOML, start the study with
`#:schema PATH/study.schema.json`. Rates are yearly decimals.
"""
WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false", "object": "table"}


TAGS = ("method", "model", "type")
# Keys that many tables share are listed once.
SHARED = {"FileSpec": "the keys for reading a file", "Strategy": "the keys of every strategy"}


def kind(field: dict) -> str:
    if "$ref" in field:
        name = field["$ref"].rsplit("/", 1)[1]
        return f"[{name}](#{name.lower()})"
    if options := field.get("anyOf") or field.get("oneOf"):
        return ", ".join(dict.fromkeys(kind(own) for own in options if own.get("type") != "null"))
    if values := field.get("enum") or ([field["const"]] if "const" in field else []):
        return ", ".join(f"`{json.dumps(value)}`" for value in values)
    if "prefixItems" in field:
        return f"[{'; '.join(map(kind, field['prefixItems']))}]"
    if field.get("items"):
        return f"list of {kind(field['items'])}"
    if isinstance(field.get("additionalProperties"), dict):
        return f"table of {kind(field['additionalProperties'])}"
    return field.get("format") or WORDS.get(field.get("type"), field.get("type", "any"))


def section(name: str, table: dict, shared: dict[str, set[str]]) -> str:
    fields, lines = dict(table["properties"]), [f"## {name}", ""]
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
        if "description" not in field:
            raise ValueError(f"{name}.{key} needs a docstring")
        cells = (
            f"`{key}`",
            kind(field),
            "required" if key in table.get("required", ()) else shown,
            field["description"],
        )
        lines.append("| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines).strip()


def in_order(name: str, tables: dict, found: dict) -> dict:
    """Each table followed by those within it, as they stand in a study."""
    found[name] = tables[name]
    for inner in re.findall(r"\]\(#(\w+)\)", " ".join(map(kind, tables[name]["properties"].values()))):
        inner = next(other for other in tables if other.lower() == inner)
        if inner not in found:
            in_order(inner, tables, found)
    return found


def pages() -> dict[str, str]:
    schema = Study.model_json_schema()
    tables = in_order("Study", {"Study": schema} | schema["$defs"], {})
    tables |= {own.__name__: own.model_json_schema() for own in (FileSpec, Strategy)}
    shared = {name: set(tables[name]["properties"]) for name in SHARED}
    sections = [section(name, table, shared) for name, table in tables.items()]
    return {
        "reference.md": "\n\n".join([INTRO.strip(), *sections]) + "\n",
        "study.schema.json": json.dumps(schema) + "\n",
    }


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
