"""The local page. The server keeps uploads and entries; a worker process does the work."""
