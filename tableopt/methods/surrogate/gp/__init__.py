"""Gaussian processes for blocks of measured columns. They see arrays only."""
