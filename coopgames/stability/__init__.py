"""Checkers for the core and the strong sequential core, and the repair of a split."""
