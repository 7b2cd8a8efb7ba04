"""Solver runs on a Dask cluster."""

from relframe.plugin import Register, hookimpl


@hookimpl
def relframe_register_executors(register: Register) -> None:
    register("dask", "relframe_dask.executor:DaskExecutor", role="scheduler")
