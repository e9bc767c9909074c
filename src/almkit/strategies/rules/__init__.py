"""Mixes that are given, or that follow a rule."""
