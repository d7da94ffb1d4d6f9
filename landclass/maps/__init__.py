"""Classify, recalibrate, sieve, mosaic and write."""
