"""The dominance model as Alwohaibi and Roman (2018) print it, with S² variables."""

import numpy as np
from scipy import optimize, sparse


def full_lp(ratios, target, scaled, epsilon):
    """The optimum over long-only weights. Variables: w, delta, T (S), then d (S by S)."""
    count, size = ratios.shape
    k, eye, ones = np.arange(1, count + 1), sparse.eye_array(count), np.ones((count, 1))
    factor = 1 / k if scaled else np.full(count, 1 / count)
    aims = factor * np.cumsum(np.sort(target))
    tails = sparse.hstack([sparse.diags_array(k * factor), -sparse.kron(sparse.diags_array(factor), ones.T)])
    rows = sparse.block_array(
        [
            [None, ones, -tails],
            [
                -sparse.kron(ones, ratios),
                None,
                sparse.hstack([sparse.kron(eye, ones), -sparse.eye_array(count**2)]),
            ],
        ]
    )
    cost = -np.r_[np.zeros(size), 1, epsilon * tails.sum(axis=0)]
    bounds = [(0, 1)] * size + [(None, None)] * (count + 1) + [(0, None)] * count**2
    budget = (np.arange(len(cost)) < size)[None].astype(float)
    found = optimize.linprog(cost, rows, np.r_[-aims, np.zeros(count**2)], budget, [1], bounds)
    return -found.fun - epsilon * aims.sum()
