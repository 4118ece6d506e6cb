"""All use of the `git` command: fetching dependencies, and asking which of a package's files are committed."""
