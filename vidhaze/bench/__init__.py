"""`vidhaze bench`."""
