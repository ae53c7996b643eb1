"""Fits the tide, the responses to pressure and rain, and a strainmeter's coupling."""
