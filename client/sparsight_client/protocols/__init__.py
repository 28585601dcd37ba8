"""What to say to each kind of server. Retries are the transport's, and batching is `RemoteOracle`'s."""
