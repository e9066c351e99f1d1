"""The header, the roles of the columns and the rows that are not data: a `Reading`."""
