"""The first hour at a chamber: what is plugged in, and whether it is fit to measure with."""
