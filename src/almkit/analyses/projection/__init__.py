"""The `[projection]` section: each strategy rolled along the same unseen paths."""
