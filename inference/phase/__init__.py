"""Models of phase differences: their features, the curves that describe them, and masks.

A pair is a microphone after the first, against the first. A source that reaches it tau seconds later has
the phase difference -2 pi f tau there.
"""
