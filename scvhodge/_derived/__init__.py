"""Analyses run on a stored result, where several tools, tables and plots need the same one."""
