"""Learn a table of measurements that has a gap, as a spreadsheet in much of Europe saves it."""

import tempfile
from pathlib import Path

import sparsight

TABLE = """Baking trial
flour;yeast;oven;height
rye;no;low;2,0
rye;no;high;2,5
rye;yes;low;4,0
rye;yes;high;4,5
wheat;no;low;2,0
wheat;no;high;
wheat;yes;low;7,0
wheat;yes;high;7,5
"""

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "bread.csv"
    path.write_text(TABLE, encoding="utf-8-sig")
    try:
        sparsight.load_oracle(path)
    except sparsight.FormatError as error:
        print(error)
    oracle = sparsight.load_oracle(path, missing=2.5)

print(*oracle.notes, sep="\n")
result = sparsight.learn(oracle)
print(f"{result.status} after {result.queries} queries")
for variables, value in result.spectrum.to_dict().items():
    print(f"{value:+.2f}", *(oracle.labels[variable] for variable in variables))
