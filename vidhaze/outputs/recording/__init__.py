"""Recording for ever, in segments."""
