"""Bundled samples, with the recipes that made them."""
