"""The one seam through which independent work goes: in this process, or on a Dask cluster."""

__all__: list[str] = []
