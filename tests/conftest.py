import os
import signal

from hypothesis import HealthCheck, settings

# A crash must fail a test, and not pass for a refusal.
os.environ["PETRI_DEBUG"] = "1"

settings.register_profile(
    "petri", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("petri")

# A shell starts background jobs with Ctrl-C ignored, and the processes that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
