"""What a job tells the user as it runs. The command line shows these."""

import logging

notices = logging.getLogger("intone")
notices.setLevel(logging.INFO)
