"""Checks that look for what speaks against a reading. They know nothing of how it was chosen."""
