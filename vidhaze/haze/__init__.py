"""The maths, one step a file. `engine` puts the steps in order."""
