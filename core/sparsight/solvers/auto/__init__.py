"""Method `auto`: one loop over a list of strategies, for the cube and for grids."""
