"""Linear programs on a tree of nodes, solved whole or by nested Benders decomposition."""
