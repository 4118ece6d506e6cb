"""The native parts of a wheel: the compiler's hot modules, compiled by mypyc, and the launcher."""
