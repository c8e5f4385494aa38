"""Exact convolution with known filters: the linear map from coefficients to samples, and its solver."""
