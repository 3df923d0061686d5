"""Blocks as terminal text, CSV, images, HTML and Word: one module for each."""
