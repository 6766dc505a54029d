"""The stages that methods are made of. Each yields what it finds: schedules and lower bounds."""
