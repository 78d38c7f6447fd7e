"""The steps that join what `_store` reads to an analysis, for the tools, tables and plots."""
