"""Other projects' models: fetch them, read them safely, and convert them to our modules."""
