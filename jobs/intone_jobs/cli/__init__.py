"""The command line: arguments and printing only.

A command imports its work when it runs, so that `--help` is quick, and after `configure`, whose
settings Ray and MLflow read when they are imported.
"""
