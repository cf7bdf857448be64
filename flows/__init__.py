"""Internal. Thin Prefect flows over the pipeline's stages; the only package that knows Prefect."""

from .settings import turn_off_telemetry

turn_off_telemetry()  # before anything imports Prefect, which reports home on import
