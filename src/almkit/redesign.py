"""Who gains and who pays when a scheme's rules change."""

from almkit.analyses.redesign.options import Redesign

__all__ = ["Redesign"]
