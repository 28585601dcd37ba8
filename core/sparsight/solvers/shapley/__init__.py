"""The goal "shapley": Shapley values and pairwise interactions from few queries."""
