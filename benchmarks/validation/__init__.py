"""Measure the tools against known biology and planted truth: `make validation`."""
