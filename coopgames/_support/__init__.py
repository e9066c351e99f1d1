"""What every layer shares: errors, limits, tolerances, progress and the LP solver."""
