"""PyMC graphs of the models: real-valued, and sharing no arithmetic with the engines."""
