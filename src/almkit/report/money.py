"""How the report shows money."""

from almkit.study import Results


def money_unit(results: Results) -> str:
    scheme = results["scheme"]
    if not scheme["in_money"]:
        return " (today's fund = 1)"
    return f" ({scheme['money']})" if scheme["money"] else ""


def money_style(results: Results) -> str:
    return "money" if (results["scheme"]["assets"] or results["valuation"]["total"]) >= 500 else "number"
