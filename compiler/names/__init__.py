"""Names to items: module scopes, imports, re-exports and qualified paths (clauses 4 and 6)."""
