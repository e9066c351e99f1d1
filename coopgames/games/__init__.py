"""Coalitions, TU games and dynamic games."""
