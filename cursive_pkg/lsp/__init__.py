"""`cursive lsp`: the language server protocol, as a thin layer over `cursive_pkg.ide`.

It is written on `json` and msgspec, and not on pygls. Importing pygls's types alone takes longer than this server
needs to check a large project from a warm cache.
"""
