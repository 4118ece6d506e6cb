"""The rules that concern a whole program. They read small facts about each body, never the bodies."""
