"""The report as one HTML file that needs no network."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from almkit.report.blocks import Chapter, shown
from almkit.report.charts import pens
from almkit.study import Results


def render(results: Results, chapters: list[Chapter]) -> str:
    environment = Environment(
        loader=PackageLoader("almkit.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    has_charts = any(block.kind == "chart" for chapter in chapters for block in chapter.blocks)
    return environment.get_template("report.html").render(
        results=results,
        chapters=chapters,
        shown=shown,
        pens=pens(results["strategies"]),
        plotly=get_plotlyjs() if has_charts else "",
    )
