"""Learn the function that a file defines: here, the cut of a hypergraph in HIF."""

import json
import tempfile
from pathlib import Path

import sparsight

TEAMS = {"design": ["Ada", "Bo", "Cy"], "sales": ["Cy", "Di"], "support": ["Di", "Ed", "Flo"]}

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "teams.hif.json"
    incidences = [{"edge": team, "node": person} for team, people in TEAMS.items() for person in people]
    path.write_text(json.dumps({"incidences": incidences}))
    oracle = sparsight.load_oracle(path)

result = sparsight.learn(oracle)
print(f"{result.status} after {result.queries} queries")
for variables, value in result.spectrum.to_dict().items():
    print(f"{value:+.2f}", *(oracle.labels[variable] for variable in variables))
