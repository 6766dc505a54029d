"""From the cases that people have to studies: a module per format, then units, load and areas."""
