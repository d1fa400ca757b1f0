"""The public Python API. Every other module may change between releases."""

from fleetlife.analytics.systems.exact import build_diagram
from fleetlife.analytics.systems.sampling import estimate as sample_failure
from fleetlife.analytics.systems.state_vectors import (
    all_vectors,
    all_vectors_of_weight,
    independent_vectors,
    probable_vectors_of_weight,
    uniform_vectors,
    uniform_vectors_of_weight,
)
from fleetlife.analytics.systems.structure import FunctionStructure
from fleetlife.analytics.test_plans import (
    Demonstration,
    TrialResult,
    estimate_from_test,
    time_to_demonstrate,
)
from fleetlife.analytics.test_plans import TrialEstimate as Estimate
from fleetlife.flows.on_demand.age_tables import LifeAnalysis, fit_file, fit_lives
from fleetlife.flows.on_demand.charts import Chart, charts
from fleetlife.flows.on_demand.closing import close
from fleetlife.flows.on_demand.model_files import diagnose, load_system
from fleetlife.flows.on_demand.run import RunResult, query, run
from fleetlife.flows.on_demand.what_if import forecast
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.transforms.analyses.systems.assessment import Method, assess_system

__all__ = [
    "Chart",
    "Demonstration",
    "Estimate",
    "FleetlifeError",
    "FunctionStructure",
    "LifeAnalysis",
    "Method",
    "RunResult",
    "TrialResult",
    "all_vectors",
    "all_vectors_of_weight",
    "assess_system",
    "build_diagram",
    "charts",
    "close",
    "diagnose",
    "estimate_from_test",
    "fit_file",
    "fit_lives",
    "forecast",
    "independent_vectors",
    "load_system",
    "probable_vectors_of_weight",
    "query",
    "run",
    "sample_failure",
    "time_to_demonstrate",
    "uniform_vectors",
    "uniform_vectors_of_weight",
]
