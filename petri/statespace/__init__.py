"""Exploring a net: from firing rules to a Markov chain, with the vanishing markings eliminated."""
