"""Market models, and the paths and trees drawn from them."""

from almkit.scenarios.assumed import FromAssumptions
from almkit.scenarios.bootstrap import Bootstrap
from almkit.scenarios.dynamics import Dynamics
from almkit.scenarios.files import PathsFile, TreeFile
from almkit.scenarios.shocks import Shocks
from almkit.scenarios.simulation import SimulatedModel
from almkit.scenarios.system import System
from almkit.scenarios.var import Var

__all__ = [
    "Bootstrap",
    "Dynamics",
    "FromAssumptions",
    "PathsFile",
    "Shocks",
    "SimulatedModel",
    "System",
    "TreeFile",
    "Var",
]
