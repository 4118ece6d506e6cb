"""A project as it lies on disk: its manifest and its source files."""
