"""The study file's schema, and running its sections into results."""

from almkit.study.results import Results
from almkit.study.study import Study

__all__ = ["Results", "Study"]
