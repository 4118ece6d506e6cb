"""The compiler as the driver sees it: pure functions from bytes to bytes. `protocol` is their contract."""
