"""Best plans by a facility-location MILP, for where passes leave a gap that a solver can close."""
