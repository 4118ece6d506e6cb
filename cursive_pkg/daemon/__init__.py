"""A resident process for each project, which keeps the compiler loaded and the last build in memory.

It runs the same code as a build without it, and nothing depends on it: whenever it cannot answer, the client builds.
"""
