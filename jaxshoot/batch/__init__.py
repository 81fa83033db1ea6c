"""Many matches, on many cores, devices and machines."""
