"""Results into HTML and a workbook. Nothing is computed here."""

from almkit.report.outputs import write

__all__ = ["write"]
