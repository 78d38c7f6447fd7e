"""Commands that measure the package, and write the tables and figures of the manual."""
