"""The user's commands, one to a module. Each imports its heavy libraries only when it runs."""
