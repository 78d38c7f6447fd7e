"""The data without their cycles."""
