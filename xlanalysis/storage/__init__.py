"""The folder of a fit: its schema, its migrations and its tables. Nothing here knows how a fit works."""
