"""Trading a set of holdings through a scenario tree."""
