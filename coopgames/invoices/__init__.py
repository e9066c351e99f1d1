"""From a result to an invoice for each member."""
