"""Results: their assembly from the areas' parts, their claims, their accounts, and why there may be none."""
