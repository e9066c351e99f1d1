"""Reading game files, tables and splits. Knows no particular game."""
