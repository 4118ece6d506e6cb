"""A content-addressed cache of actions and their outputs. It knows nothing of the language."""
