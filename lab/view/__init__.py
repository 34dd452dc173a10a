"""The live view, and the replay of a stored run."""
