"""The Sparsight service: hosted oracles, durable solver jobs and the `sparsight` command."""
