"""The only code that knows AnnData's keys: finding input, and writing and reading results."""
