"""Separation as the sound arrives: frames in, and the same frames of each source out."""
