"""How the velocity splits into its components, in either space."""
