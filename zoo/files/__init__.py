"""The boundary with files: recordings, array geometries and filters in, float WAV out."""
