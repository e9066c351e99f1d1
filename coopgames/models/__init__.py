"""Games from a linear or mixed-integer model of the whole group."""
