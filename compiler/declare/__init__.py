"""Declarations to interfaces, one import cycle at a time. No body of a procedure is seen here."""
