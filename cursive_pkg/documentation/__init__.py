"""`cursive doc` and `cursive test --doc`: doc comments as a static site, and their examples as tests."""
