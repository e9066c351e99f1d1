"""Makers who pool resources over time: Owen's linear production game, period by period."""
