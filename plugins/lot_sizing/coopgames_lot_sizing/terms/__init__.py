"""A supplier's terms: lead time, backlog, joint setups, trucks, minimums and breaks."""
