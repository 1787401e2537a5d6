"""The standing suite: simulated problems, and the judging of their fits. See run_suite.py."""
