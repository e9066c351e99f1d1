"""Game files, flags and splits, as values that know their place."""
