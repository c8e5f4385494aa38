"""Probabilistic models that separate the sound sources in a multichannel recording."""
