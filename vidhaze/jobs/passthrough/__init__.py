"""Passing a camera's clear video through, and dehazing it only while there is haze."""
