"""Results as tables, JSON, CSV, plots and drawings."""
