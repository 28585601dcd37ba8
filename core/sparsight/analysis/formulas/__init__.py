"""From a Walsh spectrum to weighted clauses. `docs/analysis.md` has the method in outline.

A clause adds its weight where it is *not* satisfied, so it is the product of its negated literals. With `k`
literals and weight `w`, it has the term `w / 2^k`, its *load*, at every subset of its variables, with a minus
sign for each negated literal in the subset.
"""
