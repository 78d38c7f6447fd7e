"""Whether cells go round a proposed plane, by their arrows and by their genes."""
