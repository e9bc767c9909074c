"""skfolio's walk-forward, run in the peers' environment. Prints its time and weights as JSON."""

import json
import sys

import pandas as pd
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk, ObjectiveFunction
from timing import best_of

file, objective, cap = sys.argv[1:]
returns = pd.read_csv(file, index_col=0, parse_dates=True)
model = MeanRisk(objective_function=ObjectiveFunction[objective], max_weights=float(cap))
seconds, found = best_of(
    lambda: cross_val_predict(model, returns, cv=WalkForward(train_size=72, test_size=1))
)
print(json.dumps({"seconds": seconds, "weights": [portfolio.weights.tolist() for portfolio in found]}))
