"""The figures and claims of Yang, Moretti, Dong and Wang (arXiv:1310.4583), from our own data."""
