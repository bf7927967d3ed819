"""Files on this machine or on S3: paths, atomic writes and locks."""
