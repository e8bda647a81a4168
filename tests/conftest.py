import os

from hypothesis import HealthCheck, settings

# A crash must fail a test, and not pass for a refusal.
os.environ["PETRI_DEBUG"] = "1"

settings.register_profile(
    "petri", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("petri")
