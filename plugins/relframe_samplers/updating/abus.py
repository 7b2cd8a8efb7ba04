"""Adaptive BUS (Betz, Papaioannou, Beck and Straub, 2018, Algorithm 5)."""

from relframe_samplers.updating.bus import SubsetUpdating


class AdaptiveBUS(SubsetUpdating):
    """BUS whose constant is the largest likelihood seen so far, so that none has to be known."""
