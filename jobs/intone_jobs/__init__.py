"""The commands of `intone`, with the corpus readers, training tasks and recipes that they use.

`cli/` parses arguments and prints results. A command's work is in the folder of its name, where
`workflow.py`, if there is one, lists its steps.
"""
