"""Every size limit. docs/reference/limits.md lists them for users."""

LISTED_PLAYERS = 26  # whatever lists all 2^n coalitions; their values then fill 512 MiB
PLAYERS = 200_000
PERIODS = 4_000
CELLS = 40_000_000  # of a table, and of players × periods × products
PRODUCTS = 1_000
TABLE_BYTES = 2**30  # a text table, or a workbook once unpacked
DOCUMENT_BYTES = 2**29  # a JSON file
TOML_BYTES = 2**26
REPAIRED_BILLS = 200_000
KEPT_BYTES = 2**28  # of the values that one game keeps for its rules and checks to share
NESTING = 32
MAGNITUDE = 1e100  # so that no product or sum of inputs overflows
SECONDS = 60.0  # the default time limit of a check
