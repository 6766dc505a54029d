"""Who pays and who earns, and how results differ."""
