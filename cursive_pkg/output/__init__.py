"""What the user sees: status lines, progress and diagnostics."""
