"""This package dehazes a folder tree of videos and images into an output tree of the same shape.

Workers write only into a scratch folder. Only the main process updates the journal and moves
results into place, so a worker can safely die, outlive the batch or run a task twice.
"""
