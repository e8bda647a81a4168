"""The event simulator and its estimators."""
