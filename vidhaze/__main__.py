"""Run the command line for `python -m vidhaze`."""

from vidhaze.cli import main

main()
