"""Cases over days: the plan, its blocks of days, and the workers that solve them."""
