"""A bundle as an MLflow pyfunc model.

MLflow stores one of this folder's scripts with each model, and runs it against whichever release
of `intone_models` is already imported. So a script may import only that package's public names.
"""
