"""The numpy and compiled twins of f_r."""
