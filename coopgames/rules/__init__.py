"""One solution concept a file, and the lift to dynamic games."""
