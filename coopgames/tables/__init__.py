"""From a file to amounts by player and period. Knows no game."""
