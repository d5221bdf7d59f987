import os

from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
# A deeper search on fresh examples: HYPOTHESIS_PROFILE=deep
settings.register_profile("deep", settings.get_profile("seeded"), derandomize=False, max_examples=1000)
PROFILE = os.environ.get("HYPOTHESIS_PROFILE", "seeded")
settings.load_profile(PROFILE)
if PROFILE == "seeded":
    # Hypothesis also draws constants from the modules imported so far, which would tie each test to those before it.
    providers.is_local_module_file = lambda path: False
