"""Written forms to spoken words: one module for each kind, and tables for each language.

A rule takes traced text and returns it rewritten. Most leave their digits in place, so that the
last rule can spell each number in agreement with its noun. A pattern that starts with digits is
anchored at the start of their run, and context is read through a window of fixed size, which
keeps the time linear.
"""
