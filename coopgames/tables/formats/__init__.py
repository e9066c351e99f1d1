"""File formats: CSV, workbooks, web pages, Parquet and data frames, each read as a grid of cells.

`_sources.open_grid` is the way in. Nothing here knows what the cells mean.
"""
