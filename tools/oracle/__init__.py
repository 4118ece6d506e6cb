"""An oracle for the view checker: generated programs that are unsafe by construction, and their safe twins.

Each program takes a view, disturbs what it views, and uses it. `scenarios` says what happens, `carriers` how the reader
and the writer reach their object, and `calls` through which kinds of call. `judging` compiles the programs in batches,
and runs whatever is accepted. `python -m tools.oracle` is the command.
"""
