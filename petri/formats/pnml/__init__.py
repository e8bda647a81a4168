"""PNML and its dialects, among them the XML of PIPE."""
