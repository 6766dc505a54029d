"""The model in linopy, and a user's additions to it."""
