"""Learn a function that takes one point at a time, on two processes."""

import sparsight
from sparsight.oracles import PointwiseOracle


def build_seconds(flags):
    """Stands for a slow job, such as a build with some of 40 options switched on."""
    return 60 - 8 * flags[3] + 5 * flags[17] + 12 * (flags[3] and flags[29])


if __name__ == "__main__":  # The workers import this file.
    with PointwiseOracle(build_seconds, n=40, workers=2) as oracle:
        result = sparsight.learn(oracle)
    print(f"{result.status} after {result.queries} queries")
    for variables, value in result.spectrum.to_dict().items():
        print(f"{value:+.2f}", variables)
