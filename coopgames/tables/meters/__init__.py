"""Meter tables: from a grid of cells to each member's kWh in each step of time.

`_reading.read_meters` is the outline. It finds the header (`_header`), sorts the columns into
times, labels and readings (`_layout`), decides whose each series of readings is (`_channels`) and
which are billed (`_choosing`), lays them out in even steps (`_series`), converts them to kWh
(`_energy`), and checks that the result is plausible (`_audit`).
"""
