"""Expressions and firing rules as machine code."""
