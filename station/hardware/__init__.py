"""The instruments of one rig, guarded: limits, deadlines, recovery, locks and the stop."""
