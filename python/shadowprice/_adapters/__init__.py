"""Agents made from the models of other tools."""
