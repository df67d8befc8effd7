"""A source, the engine and outputs, wired together."""
