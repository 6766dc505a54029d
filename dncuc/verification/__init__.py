"""`verify`: a result rechecked with no solver, and with no code of the model's."""
