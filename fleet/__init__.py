"""Failures and exposure pooled over hosts through Prometheus's query API, and analysed as one record."""

from .api import FleetError, QueryApi
from .canary import FleetRelease
from .findings import FleetAnalysis, analyze_pool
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
