"""Compiling the compiler's hot modules with mypyc, as a wheel is built. `cursive_pkg/accelerator.py` loads them."""
