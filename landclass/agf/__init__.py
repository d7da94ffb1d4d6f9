"""Adaptive Gaussian Filtering: arrays in, arrays out.

Peter Mills, "Efficient statistical classification of satellite measurements",
Int. J. Remote Sensing 32(21), 6109-6132 (2011).
"""
