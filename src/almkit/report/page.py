"""The report as one HTML file that needs no network."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from almkit.report.blocks import Chapter, plain, shown
from almkit.report.charts import pens
from almkit.study.top_record import StudyResults


def render(results: StudyResults, chapters: list[Chapter]) -> str:
    """The page's HTML, with Plotly inside it if there are charts."""
    has_charts = any(block.kind == "chart" for chapter in chapters for block in chapter.blocks)
    plotly = Markup(get_plotlyjs() if has_charts else "")

    def printed(value: object) -> object:
        """Every value on the page passes through here."""
        if value is plotly:
            return value
        return Markup(plain(value)) if isinstance(value, Markup) else plain(value)

    environment = Environment(
        loader=PackageLoader("almkit.report"),
        autoescape=True,
        finalize=printed,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        results=results,
        chapters=chapters,
        shown=shown,
        pens=pens(results.strategies),
        plotly=plotly,
    )
