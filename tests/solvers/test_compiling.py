"""The cache of compiled code, on two tiny kernels."""

import ast
import importlib
import sys
from pathlib import Path

import numba
import pytest

from almkit.solvers.tree import compiling

HEAD = "from almkit.solvers.tree.compiling import kernel\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """As a new process would: the outer kernel's answer, and whether it came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "tiny_outer.py").write_text(
        f"{HEAD}from tiny_inner import inner\n@kernel\ndef outer():\n    return inner() + 1\n"
    )

    def call(value):
        (tmp_path / "tiny_inner.py").write_text(f"{HEAD}@kernel\ndef inner():\n    return {value}\n")
        compiling._stamp.cache_clear()
        importlib.invalidate_caches()
        outer = importlib.import_module("tiny_outer").outer
        answer = outer()
        del sys.modules["tiny_outer"], sys.modules["tiny_inner"]
        return answer, bool(outer.stats.cache_hits)

    return call


def test_a_change_in_a_called_file_is_compiled(run, tmp_path):
    assert [run(1), run(1), run(5), run(5)] == [(2, False), (2, True), (6, False), (6, True)]
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(run, tmp_path, ending):
    run(1)
    for path in tmp_path.rglob(f"*.{ending}"):
        path.write_bytes(path.read_bytes()[:40])
    assert [run(1), run(1)] == [(2, False), (2, True)]


def test_with_nowhere_to_write_it_is_compiled_each_time(run, monkeypatch):
    def deny(folder):
        raise PermissionError

    monkeypatch.setattr(compiling, "try_writing", deny)
    assert [run(1), run(1)] == [(2, False), (2, False)]


def test_kernels_import_only_from_files_that_are_hashed():
    files = {
        path.stem: path.read_text(encoding="utf-8") for path in Path(compiling.__file__).parent.glob("*.py")
    }
    hashed = {name: text for name, text in files.items() if "@kernel" in text}
    allowed = {"almkit.arrays", *(f"almkit.solvers.tree.{name}" for name in hashed)}
    for name in hashed.keys() - {"compiling"}:
        for node in ast.walk(ast.parse(hashed[name])):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("almkit"):
                assert (
                    node.module in allowed or {f"{node.module}.{own.name}" for own in node.names} <= allowed
                )
