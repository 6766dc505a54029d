"""Series, outages, budgets and prices that the user lays over a finished study."""
