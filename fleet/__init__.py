"""Pool failures and exposure over hosts through Prometheus's query API, and analyse them as one record."""

from .analysis import FleetAnalysis, analyze_pool
from .api import FleetError, QueryApi
from .canary import FleetRelease
from .pooling import Pool, pool_services
from .scope import Scope, Speeds

__all__ = [
    "FleetAnalysis",
    "FleetError",
    "FleetRelease",
    "Pool",
    "QueryApi",
    "Scope",
    "Speeds",
    "analyze_pool",
    "pool_services",
]
