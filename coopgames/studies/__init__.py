"""Rules run over many games."""
