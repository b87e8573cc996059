"""The networks on which the BEST2COP paper is evaluated."""
