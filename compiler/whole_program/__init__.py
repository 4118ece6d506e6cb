"""The rules that concern a whole program. They read small facts about each body, never the bodies.

`gathering` notes what each body calls, destroys and names. `expansion` follows those uses through the real instances of
generic code, and `graph` joins the results into the program's call graph. `startup`, `shutdown`, `races` and `effects`
are rules on that graph, and `queries` gives their results to later stages.
"""
