"""From settings and tables to products and their costs."""
