"""Every script in examples/ runs to its end, from an empty folder."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
# Worked out by hand from the function in each script.
EXPECTED = {
    "from_file": ["exact", "-0.50 Cy Di", "-0.25 Ada Bo"],
    "from_table": ["(wheat, no, high) (line 8)", "exact", "+0.75 flour yeast"],
    "one_point_function": ["exact", "+3.00 (3, 29)"],
    "feature_masking": ["exact", "feature 0: +2.000", "feature 4: +0.723"],
    "explain_pipeline": ["baseline 0.44, prediction 0.89", "income: +0.55", "home: -0.11"],
    "shapiq_game": ["exact", "player 0: 0.667", "player 2: 0.167"],
    "hosted_oracle": ["exact", "1 Ada Bo Cy Di", "1 Di Ed"],
    "serve_function": ["exact", "+8.0 ms (7, 31)", "+5.0 ms (3,)"],
    "umbridge_model": ["exact", "-2.0 (4,)", "-2.0 (9, 17)"],
    "open_inference_model": ["exact", "feature 5: +0.20", "feature 23: +0.20"],
    "mlflow_model": ["exact", "+50 view balcony", "+30 garden"],
    "ask_and_tell": ["exact", "-6.0 (8, 13)", "+4.0 (2,)"],
}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_example(script, tmp_path):
    run = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=280)
    assert run.returncode == 0, run.stderr
    assert run.stdout.strip()
    for text in EXPECTED.get(script.stem, []):
        assert text in run.stdout
