"""This package declares every setting and reads their values from the user.

Values come from Python keywords, command-line flags, environment variables and TOML files.
"""
