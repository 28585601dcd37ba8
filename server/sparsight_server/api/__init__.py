"""The HTTP API. Handlers do their work in threads, so the event loop only moves bytes."""
