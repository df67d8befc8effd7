"""This package forwards a camera's packets in clear weather, and dehazes only during haze."""
