"""From a cut spectrum to weighted edges. `docs/algorithms/hyperedges.md` gives the mathematics.

Throughout, an edge's *load* is `weight * 2^(1 - size)`, and the *height* of an even set of nodes is minus its
Walsh coefficient: the sum of the loads of the edges that contain it.
"""
