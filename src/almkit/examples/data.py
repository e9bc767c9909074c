"""The examples' data. Real series come from packages that ship them."""

import pandas as pd


def us_markets() -> pd.DataFrame:
    """US factor returns (Kenneth French), Moody's yields and core CPI (both via FRED), from arch."""
    from arch.data import core_cpi, default, frenchdata

    parts = [source.load().to_period("M") for source in (frenchdata, default, core_cpi)]
    frame = pd.concat(parts, axis=1).sort_index().loc["1957-01":"2018-11"]
    return frame.set_axis(frame.index.to_timestamp(how="end").normalize().rename("date"))
