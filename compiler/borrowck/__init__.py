"""The borrow checker: how long each view stays valid, and which writes it allows (§5.7.5, §11.3)."""
