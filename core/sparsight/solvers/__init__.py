"""The algorithms. `dispatch` says which of them serves which method's options."""
