"""The type checker: the syntax of a body to a typed tree, in modules by subject over one `Context`."""
