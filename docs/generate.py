"""Writes the study reference and the JSON Schema from the study's classes."""

import json
from pathlib import Path

from almkit import Study

INTRO = """# Study reference

Generated from the schema by `make docs`. For completion and checks in an editor, point it at
[study.schema.json](study.schema.json); with Taplo or Even Better TOML, start the study with
`#:schema PATH/study.schema.json`. Rates are yearly decimals.
"""
WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false", "object": "table"}


def kind(field: dict) -> str:
    if "$ref" in field:
        name = field["$ref"].rsplit("/", 1)[1]
        return f"[{name}](#{name.lower()})"
    if options := field.get("anyOf") or field.get("oneOf"):
        return ", ".join(dict.fromkeys(kind(own) for own in options if own.get("type") != "null"))
    if values := field.get("enum") or ([field["const"]] if "const" in field else []):
        return ", ".join(f"`{json.dumps(value)}`" for value in values)
    if "prefixItems" in field:
        return f"({'; '.join(map(kind, field['prefixItems']))})"
    if field.get("items"):
        return f"list of {kind(field['items'])}"
    if isinstance(field.get("additionalProperties"), dict):
        return f"table of {kind(field['additionalProperties'])}"
    return WORDS.get(field.get("type"), field.get("type", "any"))


def section(name: str, table: dict, reading: set[str]) -> str:
    fields, lines = table["properties"], [f"## {name}", "", table.get("description", ""), ""]
    if name != "FileSpec" and reading <= set(fields):
        lines += ["It also takes `file` and the other keys of [FileSpec](#filespec).", ""]
        fields = {key: field for key, field in fields.items() if key not in reading}
    lines += ["| Key | Takes | Default | Meaning |", "|---|---|---|---|"] if fields else []
    for key, field in fields.items():
        default = field.get("default")
        shown = "" if default in (None, "", []) or isinstance(default, dict) else f"`{json.dumps(default)}`"
        meaning = " ".join(field.get("description", "").split()).replace("|", "\\|")
        lines.append(
            f"| `{key}` | {kind(field)} | {'required' if key in table.get('required', ()) else shown} | {meaning} |"
        )
    return "\n".join(lines)


def pages() -> dict[str, str]:
    schema = Study.model_json_schema()
    tables = {"Study": schema} | schema["$defs"]
    reading = set(tables["FileSpec"]["properties"])
    sections = [section(name, table, reading) for name, table in tables.items()]
    return {
        "reference.md": "\n\n".join([INTRO.strip(), *sections]) + "\n",
        "study.schema.json": json.dumps(schema) + "\n",
    }


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
