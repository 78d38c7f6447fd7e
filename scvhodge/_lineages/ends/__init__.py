"""The search for roots and ends along those paths."""
