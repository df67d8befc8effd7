"""Threads, queues, stopping and statistics, for items of any kind."""
