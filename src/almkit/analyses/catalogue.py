"""The analyses, in the order in which they are run."""

from almkit.analyses import allocation, downside, hedging, market_model, screening, stress, valuation
from almkit.analyses.backtest import performance as backtest
from almkit.analyses.case import Analysis
from almkit.analyses.projection import outcomes as projection
from almkit.analyses.redesign import result as redesign

WITHOUT_SOLVING = (
    Analysis("scheme", valuation.position, in_sensitivity=valuation.position),
    Analysis("valuation", valuation.run, in_sensitivity=valuation.run),
)
"""Those that `almkit check` shows too."""

ANALYSES = (
    *WITHOUT_SOLVING,
    Analysis("strategies", allocation.run, allocation.check, allocation.unexplained, allocation.exports),
    Analysis("frontier", allocation.frontier),
    Analysis("hedging", hedging.run),
    Analysis("downside", downside.run),
    Analysis("stress", stress.run, stress.check),
    Analysis("backtest", backtest.run, in_sensitivity=backtest.scores),
    Analysis("screening", screening.run),
    Analysis("projection", projection.run, projection.check, projection.at_horizon),
    Analysis("redesign", redesign.run, redesign.check, redesign.run),
    Analysis("scenarios", market_model.run, market_model.check, exports=market_model.exports),
)
