"""Drawings: a model becomes diagrams, a layout turns them into marks, and the marks are written to a file."""
