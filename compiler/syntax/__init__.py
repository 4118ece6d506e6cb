"""Bytes to syntax trees. The parser knows the whole language, and always gives a tree and its errors."""
