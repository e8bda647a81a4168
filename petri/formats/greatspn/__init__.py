"""GreatSPN's files: projects (.PNPRO), and the older pairs of .net and .def."""
