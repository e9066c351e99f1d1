"""The game types and rules that come with the core, loaded as a plugin."""
