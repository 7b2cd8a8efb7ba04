"""The built-in adapters."""

from relframe.plugin import Register, hookimpl


@hookimpl
def relframe_register_adapters(register: Register) -> None:
    register("calculix", "relframe_adapters.calculix:Calculix")
    register("command", "relframe_adapters.command:Command")
    register("dakota", "relframe_adapters.dakota:Dakota")
    register("flac3d", "relframe_adapters.flac3d:Flac3d")
    register("python", "relframe_adapters.python:PythonModel")
