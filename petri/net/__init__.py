"""The immutable net and its expressions, and what can be derived from a net without exploring it."""
