"""The logger for what a job tells the user as it runs, which the command line shows."""

import logging

notices = logging.getLogger("intone")
notices.setLevel(logging.INFO)
