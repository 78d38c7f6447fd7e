"""The embedding, its arrows, and the graph that they were projected from."""
