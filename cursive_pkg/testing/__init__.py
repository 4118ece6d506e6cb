"""Running the tests of a project that has been built, and telling what came of them."""
