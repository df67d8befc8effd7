"""This package connects sources, the dehazing engine and outputs into runnable jobs."""
