"""This package trains the haze classifier, as docs/classifier.md describes."""
