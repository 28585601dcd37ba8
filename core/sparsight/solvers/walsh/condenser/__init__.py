"""Method `condenser`: Cheraghchi and Indyk's algorithm. See `docs/algorithms/condenser.md`."""
