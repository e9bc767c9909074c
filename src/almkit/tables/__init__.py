"""One reader for every table that almkit takes. Users reach it through `almkit.read`."""

__all__: list[str] = []
