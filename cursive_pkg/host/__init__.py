"""The driver's calls to the operating system, by subject. No other part of the driver depends on which system it is.

The daemon's client imports `sockets` and `processes`, so those two import only built-in modules at their top.
"""
