"""Plans that look several decisions ahead, on a scenario tree."""
