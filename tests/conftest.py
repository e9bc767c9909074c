import sys

import pytest
from hypothesis import settings

from almkit.cli import main

settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command line, and return its exit status, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["almkit", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return (stop.value.code or 0, *capsys.readouterr())

    return run


def pytest_collection_modifyitems(items):
    """The slowest files start first, so that the test processes finish together."""
    items.sort(key=lambda item: item.path.stem not in ("test_examples", "test_matrix", "test_cluster"))
