"""The linear solvers behind steady state and absorption, and the choice among them."""
