"""The mid-level IR, and the lowering of typed trees to it."""
