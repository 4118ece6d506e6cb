"""From objects and C sources to executables and libraries."""
