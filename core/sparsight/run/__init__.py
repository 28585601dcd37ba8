"""The driver that every method runs under: budget, counting, ledger, progress and validation."""
