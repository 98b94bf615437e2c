"""The methods that a scenario can name: built-in ones, and users' own code."""
