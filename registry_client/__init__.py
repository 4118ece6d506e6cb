"""Versions, resolution, the lock file, package sources and the registry; nothing here knows the language."""
