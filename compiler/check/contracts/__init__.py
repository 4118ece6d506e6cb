"""Checking contracts: conditions, invariants, and when each is verified (clause 12)."""
