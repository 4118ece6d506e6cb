"""What is done to finished objects and executables, all of them 64-bit little-endian ELF."""
