"""The numpy and compiled twins of f_r, and the tools for compiling, caching and threads."""
