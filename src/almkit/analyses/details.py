"""What the built-in strategies report about today's decision."""

from almkit.record import Figure
from almkit.strategies.downside.shortfall import ShortfallFigures
from almkit.strategies.dynamic.guarantee import GuaranteeFigures
from almkit.strategies.dynamic.plan_figures import PlanFigures
from almkit.strategies.dynamic.stability import StabilityTrial


class Details(ShortfallFigures):
    """Each built-in strategy gives a few of these. A user's own may report anything."""

    search: str | None = None
    """`local` if the mix is the best that a search found, and a better one may exist."""
    shrinkage: Figure | None = None
    """The weight that the estimates give to their prior."""
    norm: Figure | None = None
    """The bound chosen by a norm-constrained strategy."""
    worst_mean: Figure | None = None
    """A robust mix's mean surplus return at the worst estimates."""
    worst_volatility: Figure | None = None
    """Its volatility there."""
    highest_confidence: Figure | None = None
    """At which a robust strategy that fell back would have had a mix."""
    scenarios: int | None = None
    """On which a one-year strategy was chosen."""
    gap: Figure | None = None
    """Between the bounds on its objective."""
    rounds: int | None = None
    """Of cutting planes."""
    expected_wealth: Figure | None = None
    """Under its mix, a year ahead."""
    worst_gap: Figure | None = None
    """A dominance strategy's, between its tails and the target's."""
    target: Figure | list[Figure] | None = None
    """A dominance strategy's target at each point of the tail; or a guarantee's target, as a multiple of what is
    promised."""
    solver: str | None = None
    """That solved a plan."""
    iterations: int | None = None
    """That it took."""
    band: Figure | None = None
    """Within which a fixed mix is left to drift."""
    met: bool | None = None
    """Whether a guarantee was shown to hold."""
    aversion: Figure | None = None
    """To missing its target."""
    plans_tried: int | None = None
    """In the search for it."""
    guarantee: GuaranteeFigures | None = None
    """How well it is kept."""
    plan: PlanFigures | None = None
    """Stage by stage."""
    stability: StabilityTrial | None = None
    """If the test was asked for."""
