"""The natural look: Algorithm 2 with the cures for real fog. docs/picture.md explains them."""
