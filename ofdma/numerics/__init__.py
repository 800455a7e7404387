"""What kernels are made of: compiling, elementary functions, random streams, array types."""
