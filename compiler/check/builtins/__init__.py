"""Checking the built-in operations whose calls no ordinary signature can describe."""
