"""HiGHS, kept alive between solves."""
