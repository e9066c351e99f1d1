"""Terminal text, spreadsheets, HTML and charts."""
