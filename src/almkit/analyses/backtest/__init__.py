"""The `[backtest]` section: each strategy walked forward through history."""
