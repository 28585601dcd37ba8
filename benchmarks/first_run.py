"""The wait for compilation, which each kind of run has once per machine."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile

from benchmarks.record import ROOT, arguments, publish, table
from benchmarks.timing import seconds

RUNS = {
    "`sparsight --help`": "from sparsight_server.cli import main; sys.argv[1:] = ['--help']; main()",
    "`auto` on `sketch`": "sparsight.learn(w.sketch(0).oracle)",
    "`auto` on `generic`": "sparsight.learn(w.generic(0).oracle)",
    "`auto` on `noisy-10`": "sparsight.learn(w.noisy(0, 10).oracle)",
    "`swht`": "sparsight.swht([3.0, -1.0] * 2**15, 2)",
    "`sfft`": "sparsight.sfft([3.0, -1.0] * (127 * 64 * 129), 2)",
}
METHOD = """## First run

`python -m benchmarks.first_run`. The wall time of a whole process, with an empty kernel cache and then with
the cache that this left. A run compiles only the kernels that it needs.
"""


def main() -> None:
    options = arguments(__doc__).parse_args()
    rows = []
    for name, code in list(RUNS.items())[: 2 if options.quick else None]:
        imports = "import sys, sparsight; " + (
            "from benchmarks import workloads as w; " if "(w." in code else ""
        )
        with tempfile.TemporaryDirectory() as cache:

            def run(script: str = imports + code, folder: str = cache) -> None:
                environment = os.environ | {"NUMBA_CACHE_DIR": folder}
                subprocess.run(
                    [sys.executable, "-c", script], cwd=ROOT, env=environment, check=True, capture_output=True
                )

            rows.append([name, f"{seconds(run):.2f}", f"{seconds(run):.2f}"])
    publish("first-run", f"{METHOD}\n{table(['run', 'first (s)', 'later (s)'], rows)}", write=options.write)


if __name__ == "__main__":
    main()
