"""Learning cuts, coverage functions and sums of products by releasing one node at a time."""
