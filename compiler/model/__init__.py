"""Types and declarations without positions, and the questions that every later phase asks about them."""
