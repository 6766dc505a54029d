"""What runs at the coordinator, which knows the ties alone: the ADMM loop, flowgates and Lagrangian bounds."""
