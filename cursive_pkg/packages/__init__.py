"""The package manager: `registry_client` joined to manifests and the compiler. A repeated build loads none of it."""
