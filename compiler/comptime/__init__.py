"""Compile-time code (clause 16): an interpreter of the mid-level IR, and what it offers the code that it runs.

Code is checked and lowered when it is first needed, from syntax that comes through `World.ask`, as the settings do.
So it can run in any stage, even while its own module is being declared, and whatever it read is in the cache's key.
"""
