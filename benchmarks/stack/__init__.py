"""The Compose stack, run for real and broken on its own networks: `make cluster-test`."""
