"""Explain one prediction of a scikit-learn pipeline that selects named and categorical columns."""

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import sparsight
from sparsight.oracles import MaskingOracle

# Made-up loan applications: income helps, a rented home hurts, and the twelve scores mean nothing.
rng = np.random.default_rng(0)
scores = [f"score {number}" for number in range(12)]
table = pd.DataFrame(rng.normal(size=(600, 12)), columns=scores)
table["income"] = rng.integers(20, 90, 600)
table["home"] = pd.Categorical(rng.choice(["owned", "rented", "shared"], 600))
table.loc[0, ["income", "home"]] = 85, "rented"
repaid = table["income"] - 25 * (table["home"] == "rented") + rng.normal(0, 10, 600) > 50
columns = make_column_transformer((StandardScaler(), ["income", *scores]), (OneHotEncoder(), ["home"]))
pipeline = make_pipeline(columns, LogisticRegression()).fit(table, repaid)

oracle = MaskingOracle.from_frame(pipeline.predict_proba, table.iloc[0], table.iloc[1:51], output=1)
shapley = sparsight.learn(oracle, budget=200, seed=0, method={"goal": "shapley"}).shapley
print(f"baseline {shapley.baseline:.2f}, prediction {shapley.baseline + sum(shapley.values):.2f}")
for name, value, error in zip(oracle.labels, shapley.values, shapley.standard_errors, strict=True):
    print(f"{name}: {value:+.2f} (standard error {error:.0e})")
