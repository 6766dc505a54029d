"""The kinds of resource."""
