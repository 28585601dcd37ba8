"""The function that the oracle's container hosts while the stack is broken."""

import time

import numpy as np

N = 40
TERMS = {(): 2.0} | {(at, (7 * at + 3) % N): 1.0 + at / 8 for at in range(0, N, 2)}
SECONDS_A_POINT = 0.02


def slow(points):
    time.sleep(SECONDS_A_POINT * len(points))
    signs = 1.0 - 2.0 * points
    return sum(value * np.prod(signs[:, list(term)], axis=1) for term, value in TERMS.items())
