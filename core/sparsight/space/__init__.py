"""Where a function lives, and its points in bulk."""
