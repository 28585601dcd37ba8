"""Run every benchmark, or those named, each in a process of its own."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from benchmarks.record import ROOT, arguments, publish

NAMES = (
    "hypergraphs",
    "formulas",
    "few_variables",
    "families",
    "exact",
    "peer",
    "noisy",
    "compressible",
    "shapley",
    "measured",
    "sweep_constants",
    "walsh_speed",
    "grids",
    "sfft",
    "http_overhead",
    "hyperedges",
    "sparsefht",
    "spright",
    "condenser",
    "ffast",
    "failures",
    "service",
    "faults",
    "first_run",
)


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    processor = next(
        (line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine()
    )
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "Numba"))
    return (
        f"`make bench` writes this page. It ran on {os.cpu_count()} cores of {processor}, under "
        f"{platform.system()}, with Python {platform.python_version()}, {libraries}."
    )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--c-library", help="for walsh_speed: a shared library that exports sfht_det_opt")
    options = parser.parse_args()
    flags = [f"--{flag}" for flag in ("quick", "write") if getattr(options, flag)]
    publish("hardware", hardware(), write=options.write)
    failed = []
    for name in options.names or NAMES:
        peer = ["--c-library", options.c_library] if name == "walsh_speed" and options.c_library else []
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *flags, *peer], cwd=ROOT).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"These benchmarks failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
