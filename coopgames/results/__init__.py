"""Rules applied to a game: its bills, its invoices, and rules side by side."""
