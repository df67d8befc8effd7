"""This package scores dehazed results against haze-free ground truth, for `vidhaze eval`."""
