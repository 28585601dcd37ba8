"""Functions for `--function`."""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np

CALLS = []


def parity(x):
    return 1.0 - 2.0 * (x[:, 0] ^ x[:, 2])


def random(x):
    CALLS.append(len(x))
    return np.random.default_rng().normal(size=len(x))


def wave(t):
    return np.exp(2j * np.pi * (2 * t[:, 0] / 5 + t[:, 1] / 6))


def slow(x):
    print("A function may print.")
    time.sleep(0.05)
    return parity(x)


def stuck(x):
    """Waits while the process's folder holds a file named `stuck`, for a minute at most."""
    deadline = time.monotonic() + 60
    while Path("stuck").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    return parity(x)


def fatal(x):
    os.kill(os.getpid(), signal.SIGKILL)


def nan(x):
    return np.full(len(x), np.nan)


def short(x):
    return np.zeros(len(x) + 1)


def raises(x):
    raise KeyError("no such sample")


def exits(x):
    sys.exit(4)
