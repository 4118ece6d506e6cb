"""What an editor asks about a program, as plain functions. Nothing here knows of the language server protocol.

A `Workspace` holds the unsaved buffers and the projects around them, and gives a `Program`: the compiler's results
for one package. Each query is a function of a program, a module and a position. Positions are the compiler's, counted
from the top of the file (`compiler.positions`), and files go by their real paths.
"""
