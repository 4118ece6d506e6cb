"""Dataflow on the mid-level IR: the fixpoint loop, drop elaboration, and the demands of generic bodies."""
