"""Stores that pool one order against uncertain demand."""
