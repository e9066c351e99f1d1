"""Homes that share one connection to the grid."""
