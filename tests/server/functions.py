"""Functions for `--function`. They note each point that they evaluate in the file that EVALUATIONS names."""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np

NOT_A_FUNCTION = []


def _note(points):
    with Path(os.environ.get("EVALUATIONS", os.devnull)).open("a") as file:
        file.writelines("".join(map(str, point)) + "\n" for point in points)


def parity(x):
    return 1.0 - 2.0 * (x[:, 0] ^ x[:, 2])


def random(x):
    _note(x)
    return np.random.default_rng().normal(size=len(x))


def wave(t):
    return np.exp(2j * np.pi * (2 * t[:, 0] / 5 + t[:, 1] / 6))


def slow(x):
    print("A function may print.")
    for point in x:
        time.sleep(0.0125)
        _note([point])
    return parity(x)


def stuck(x):
    """Waits while the process's folder holds a file named `stuck`, for a minute at most."""
    _note(x)
    deadline = time.monotonic() + 60
    while Path("stuck").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    return parity(x)


def fatal(x):
    """Kills the job's process, which started this one."""
    os.kill(os.getppid(), signal.SIGKILL)
    time.sleep(60)


def hangs(x):
    time.sleep(60)


def takes_two_gibibytes(x):
    return np.empty(2 << 30, dtype=np.uint8)[:1]


def fails(x):
    """The first three variables choose how a point fails, if the last one is 1."""
    _note(x)
    values = parity(x)
    for at in np.flatnonzero(x[:, -1]):
        match "".join(map(str, x[at, :3])):
            case "000":
                values[at] = np.nan
            case "001":
                raise KeyError("no such sample")
            case "010":
                sys.exit(4)
            case "011":
                os.kill(os.getpid(), signal.SIGKILL)
            case "100":
                takes_two_gibibytes(x)
            case "101":
                hangs(x)
            case "110":
                return np.zeros(len(x) + 1)
    return values


def patchy(x):
    """NaN at one point in 32."""
    _note(x)
    return np.where(x[:, 3:8].all(axis=1), np.nan, parity(x))


def meets(x):
    """Returns only once two calls are under way, with its process's id."""
    _note(x)
    deadline = time.monotonic() + 60
    while len(Path(os.environ["EVALUATIONS"]).read_text().split()) < 2 and time.monotonic() < deadline:
        time.sleep(0.02)
    return np.full(len(x), os.getpid())
