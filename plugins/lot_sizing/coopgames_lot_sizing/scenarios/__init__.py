"""Lot sizing on a scenario tree."""
