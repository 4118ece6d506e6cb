"""The commands. Each gives the exit status."""
