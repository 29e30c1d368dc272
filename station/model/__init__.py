"""The plain types that every other folder shares. Nothing here does any work on a rig."""
