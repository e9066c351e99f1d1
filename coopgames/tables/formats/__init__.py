"""Bytes, CSV, workbooks, web pages and Parquet, as a grid of cells."""
