"""The learned function, its evaluation and its document."""
