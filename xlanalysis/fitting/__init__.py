"""From data to well depths."""
