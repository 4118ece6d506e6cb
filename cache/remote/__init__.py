"""A cache that machines share, over Bazel's HTTP cache protocol. Nothing here is loaded unless one is named."""
