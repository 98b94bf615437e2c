"""Chooses places on a ceiling: ``table`` says what each gives, ``misses`` what some leave out, and ``annealing`` moves.

This guides a search, and gives no result. It has direct light only, in single precision, from arrays that are points.
"""
