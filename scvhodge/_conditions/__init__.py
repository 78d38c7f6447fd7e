"""Whether conditions differ in their flow."""
