"""The settings: declared once, and read from keywords, flags, variables and files."""
