"""`python -m cursive_pkg` is the `cursive` command."""

from cursive_pkg.launch import main

if __name__ == "__main__":
    main()
