"""Anything a user calls a scene, as named bands that can be read window by window."""
