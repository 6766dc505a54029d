"""What runs where an area's data is: its model and state, and the closed list of tasks that it answers."""
