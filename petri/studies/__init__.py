"""Solving a model many times: sweeps, optimisation and sensitivity, on this machine or a cluster."""
