"""Far-field files of solvers and ranges. Each reader turns lines of text into `Samples`."""
