"""The decisions of the closed loop, and the stage's calibration. Nothing here moves."""
