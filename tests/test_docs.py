import gzip
import json
import re
import runpy
import tomllib
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import jsonschema
import pytest

import almkit
import almkit.report

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
SCHEMA = json.loads((ROOT / "docs/study.schema.json").read_text(encoding="utf-8"))


def blocks(page):
    return re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def without_required(part):
    if isinstance(part, dict):
        return {
            "anyOf" if key == "oneOf" else key: without_required(own)
            for key, own in part.items()
            if key != "required"
        }
    return [without_required(own) for own in part] if isinstance(part, list) else part


def validate(text, schema):
    jsonschema.Draft202012Validator(schema).validate(json.loads(json.dumps(tomllib.loads(text), default=str)))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_code_on_a_page_works(page, tmp_path, monkeypatch, command):
    """Named blocks make files, and the commands on those files run. Other TOML must fit the schema."""
    monkeypatch.chdir(tmp_path)
    for language, name, text in blocks(page):
        if name:
            with Path(name).open("a", encoding="utf-8") as file:
                file.write(text)
        elif language == "python":
            Path("block.py").write_text(text, encoding="utf-8")
            runpy.run_path("block.py")
        elif language == "toml":
            validate(text, without_required(SCHEMA))
        elif text.startswith("almkit") and Path("study.toml").exists():
            assert command(*text.split()[1:])[0] == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run `make docs`"


@pytest.mark.parametrize("study", sorted(ROOT.glob("src/almkit/examples/*.toml")), ids=lambda path: path.stem)
def test_an_editor_accepts_the_examples_and_not_a_slip(study):
    text = study.read_text(encoding="utf-8")
    validate(text, SCHEMA)
    with pytest.raises(jsonschema.ValidationError):
        validate(text.replace("method =", "methd =", 1), SCHEMA)


def test_format_1_still_opens(tmp_path):
    """The study is as `init` wrote it in the first release, and the results are its own."""
    (tmp_path / "results.json").write_bytes(
        gzip.decompress((ROOT / "tests/format_1/results.json.gz").read_bytes())
    )
    stored = almkit.Results.load(tmp_path / "results.json")
    study = almkit.init(tmp_path)
    study.write_bytes((ROOT / "tests/format_1/study.toml").read_bytes())
    results = almkit.run(
        almkit.Study.load(study).changed({"remove": ["sensitivities", "backtest", "projection"]})
    )
    # That release gave cash flows within a stage no return, so the mixes of its plans were wrong.
    gaps = (results.weights - stored.weights).drop(columns=["dominance", "multistage"])
    assert gaps.abs().max(axis=None) < 1e-4
    almkit.report.write(stored, tmp_path)
    assert "Projection" in (tmp_path / "report.html").read_text(encoding="utf-8")


def promised():
    """The public names, and every key of a study under its table's name."""
    packages = [
        almkit,
        *(
            import_module(f"almkit.{own.name}")
            for own in iter_modules(almkit.__path__)
            if own.name != "__main__"
        ),
    ]
    names = [f"{package.__name__}.{name}" for package in packages for name in package.__all__]
    tables = {"Study": SCHEMA} | SCHEMA["$defs"]
    return sorted(
        [*names, *(f"{name}: {key}" for name, table in tables.items() for key in table["properties"])]
    )


def test_the_first_releases_names_and_keys_remain():
    assert set((ROOT / "tests/format_1/names.txt").read_text().splitlines()) <= set(promised())
