"""Improved cross entropy."""
