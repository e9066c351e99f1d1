"""The classic static games: airport, bankruptcy, weighted voting, glove and spanning tree."""
