"""This package runs a source, a processing step and outputs in threads joined by queues.

It also handles shutdown and run statistics. It knows nothing about codecs or haze.
"""
