"""The machines that code is generated for: their options, calling conventions and start-up code."""
