"""Dataflow on the mid-level IR, and the rules that concern the whole program."""
