"""Keys that a study accepts, and that can have no effect in it."""

from almkit.study.idle_keys.noting import with_idle_keys

__all__ = ["with_idle_keys"]
