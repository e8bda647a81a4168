"""Numerics on rate matrices. Nothing here knows about nets."""
