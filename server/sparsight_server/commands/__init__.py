"""The commands that need the server's code. Each imports it only when it runs."""
