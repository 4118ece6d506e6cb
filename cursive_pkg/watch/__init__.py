"""What `watch` needs besides the engine: to be woken, and to keep a program running."""
