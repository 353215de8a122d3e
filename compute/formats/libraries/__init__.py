"""Formats and objects that come through MDAnalysis and ASE. Importing these modules imports neither."""
