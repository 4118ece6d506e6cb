"""The prover of `verify(static)` (§12.8.4). Only the prove stage imports it, and with it z3.

It runs a body's mid-level IR on symbols, merging paths where they join and cutting loops at their heads. A check that
the mode left out is then a formula for the inputs that would fail it, and z3 has to show that there are none.
Whatever is not modelled becomes an unknown value, or makes the prover forget, so it can only fail to prove.
"""
