import pytest
import QuantLib as ql
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _clean_quantlib():
    """QuantLib's evaluation date and fixings are global: no test may leave its own behind."""
    with ql.SavedSettings():
        yield
    ql.IndexManager.instance().clearHistories()
