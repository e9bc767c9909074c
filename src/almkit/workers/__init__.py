"""Independent work, done in this process or on a Dask cluster."""

__all__: list[str] = []
