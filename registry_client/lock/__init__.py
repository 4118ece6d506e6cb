"""The lock: the resolved graph, its file, and what changed between two of them."""
