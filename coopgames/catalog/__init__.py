"""The installed plugins, `load`, and the core's own plugin."""
