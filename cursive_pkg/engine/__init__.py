"""The build engine: which actions run, in what order, where, and whether they need to at all."""
