"""Results for people: plots, the report page, and tables."""
