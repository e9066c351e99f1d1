"""What one cell says: a number, a date or the label of a period."""
