"""The optimisation model of one area. `central` builds it for the whole system."""
