"""From the cases that people have to studies: a package per format, then units, load and areas."""
