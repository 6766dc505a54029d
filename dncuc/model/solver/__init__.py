"""HiGHS or Gurobi behind one interface, kept alive between solves."""
