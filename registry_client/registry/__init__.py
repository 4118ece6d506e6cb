"""Registries that speak the sparse index and web API of Cargo: as a folder, as a client and as a server."""
