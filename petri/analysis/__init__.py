"""From a model to numbers: measures, phases, passages, tagged customers and fixed points."""
