"""Plugin discovery, and the making of things by their registered names."""

import pkgutil
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from numbers import Real
from pathlib import Path
from typing import Any

import pluggy

from relframe.contracts import hookspecs
from relframe.contracts.adapter import Adapter
from relframe.contracts.errors import InputError, suggest
from relframe.contracts.options import accepts, checked_options
from relframe.contracts.probability import Distribution, Family
from relframe.contracts.redaction import remember_secrets
from relframe.contracts.sources import give_source
from relframe.contracts.surrogate import Surrogate
from relframe.contracts.units import with_output_units, with_unit

KINDS = {
    "sampler": "relframe_register_samplers",
    "surrogate": "relframe_register_surrogates",
    "distribution": "relframe_register_distributions",
    "family": "relframe_register_families",
    "adapter": "relframe_register_adapters",
    "executor": "relframe_register_executors",
}
OWN_PLUGINS: dict[str, object] = {}
"""What the floors above register. The package fills it as it is imported."""


@dataclass(frozen=True)
class Entry:
    kind: str
    name: str
    plugin: str
    factory: Callable[..., Any] | str
    role: str | None = None
    listed: bool = True


class Registry:
    """The plugins of one process, and the names that they claim."""

    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("relframe")
        self.manager.add_hookspecs(hookspecs)
        self.entries: list[Entry] = []
        self.broken: dict[str, str] = {}
        """Why each skipped plugin was skipped."""

    def load_installed(self) -> None:
        for name, plugin in OWN_PLUGINS.items():
            self.add(plugin, name)
        for entry_point in metadata.entry_points(group="relframe"):
            name = entry_point.name
            if self.manager.has_plugin(name):  # Two packages may pick one entry-point name.
                name = f"{name} ({entry_point.value})"
            try:
                self.add(entry_point.load(), name)
            except (Exception, SystemExit) as error:
                self.broken[name] = f"{type(error).__name__}: {error}"
                warnings.warn(
                    f"The plugin '{name}' is broken and was skipped. {self.broken[name]}",
                    stacklevel=2,
                )

    def add(self, plugin: object, name: str) -> None:
        """Register a plugin whole, or raise and leave nothing of it behind."""
        if self.manager.is_registered(plugin):
            return
        try:
            self.manager.register(plugin, name)
            self.manager.check_pending()
            self.entries += [entry for kind in KINDS for entry in self._claims(plugin, name, kind)]
        except BaseException:
            if self.manager.is_registered(plugin):
                self.manager.unregister(plugin)
            raise

    def remove(self, name: str) -> None:
        self.manager.unregister(name=name)
        self.entries = [entry for entry in self.entries if entry.plugin != name]

    def _claims(self, plugin: object, plugin_name: str, kind: str) -> list[Entry]:
        claims: list[Entry] = []
        others = [other for other in self.manager.get_plugins() if other is not plugin]

        def register(name: str, factory: Callable[..., Any] | str, **how: Any) -> None:
            claims.append(Entry(kind, name, plugin_name, factory, **how))

        self.manager.subset_hook_caller(KINDS[kind], others)(register=register)
        return claims

    def names(self, kind: str) -> list[str]:
        return sorted({entry.name for entry in self.entries if entry.kind == kind and entry.listed})

    def name_for(self, kind: str, role: str) -> str:
        """Of the factory that has this role. A plugin that is added later takes it over."""
        for entry in reversed(self.entries):
            if (entry.kind, entry.role) == (kind, role):
                return entry.name
        raise InputError(f"No plugin has a {kind} for the role '{role}'.{self._skipped()}")

    def _skipped(self) -> str:
        return "".join(
            f" The plugin '{plugin}' was skipped ({why})." for plugin, why in self.broken.items()
        )

    def factory(self, kind: str, name: str) -> Callable[..., Any]:
        claims = [entry for entry in self.entries if (entry.kind, entry.name) == (kind, name)]
        if not claims:
            advice = suggest(name, self.names(kind), only_slips=kind == "distribution")
            raise InputError(f"Unknown {kind} '{name}'. {advice}{self._skipped()}")
        if len(claims) > 1:
            plugins = " and ".join(f"'{claim.plugin}'" for claim in claims)
            raise InputError(
                f"The plugins {plugins} both register the {kind} '{name}'. Remove or rename one."
            )
        factory = claims[0].factory
        if not isinstance(factory, str):
            return factory
        try:
            return pkgutil.resolve_name(factory)
        except Exception as error:
            raise InputError(
                f"The {kind} '{name}' of the plugin '{claims[0].plugin}' cannot be loaded: {error}"
            ) from error

    def create(
        self, kind: str, name: str, options: Mapping[str, Any], base_dir: Path | None = None
    ) -> Any:
        factory, per = self.factory(kind, name), None
        if kind == "distribution" and not accepts(factory, "per"):
            options = dict(options)
            per = options.pop("per", None) or getattr(factory, "per", None)
            if per not in (None, "year"):
                raise InputError(
                    f"'per' is {per!r:.60}. Write per = \"year\" for an input that is drawn anew "
                    "each year, and leave it out for one that stays the same."
                )
        source = None
        if kind == "distribution" and "source" in options and not accepts(factory, "source"):
            options = dict(options)
            source = options.pop("source")
        if kind == "adapter":
            remember_secrets(options)
        place = {"base_dir": base_dir or Path.cwd()} if accepts(factory, "base_dir") else {}
        owner, only_slips = f"The {kind} '{name}'", kind == "distribution"

        def make(given: Mapping[str, Any]) -> Any:
            return factory(**checked_options(factory, {**place, **given}, owner, only_slips))

        if kind == "distribution" and not accepts(factory, "unit"):
            made = with_unit(make, options)
        else:
            made = with_output_units(make, options) if kind == "adapter" else make(options)
        if source is not None:
            give_source(made, source)
        # Through `vars`, for it may be a frozen dataclass.
        if isinstance(made, Family):
            vars(made)["_definition"] = {"kind": name, **options}
        if isinstance(made, Distribution) and isinstance(options.get("cov"), Real):
            vars(made)["_given_cov"] = float(options["cov"])
        if per:
            vars(made)["_is_yearly"] = True
        return made


def is_yearly(made: object) -> bool:
    """Whether a distribution was made with ``per="year"``, or is of a kind that always is."""
    return getattr(made, "_is_yearly", False)


def definition_of(made: Family | None) -> dict[str, Any] | None:
    """Its kind and options, if it was made by its registered name."""
    return getattr(made, "_definition", None)


def given_cov(made: object) -> float:
    """The number given as ``cov`` to a distribution that was made by its registered name, or 0."""
    return getattr(made, "_given_cov", 0.0)


@cache
def registry() -> Registry:
    found = Registry()
    found.load_installed()
    return found


def register_plugin(plugin: object, name: str | None = None) -> None:
    """Add a module or object with hook implementations, without packaging it.

    It replaces an earlier plugin of the same name, so a notebook cell can be run again.
    """
    name = name or str(getattr(plugin, "__name__", type(plugin).__name__))
    if registry().manager.has_plugin(name):
        registry().remove(name)
    try:
        registry().add(plugin, name)
    except pluggy.PluginValidationError as error:
        raise InputError(f"The plugin '{name}' is not valid: {error}") from error


def dist(kind: str, /, **parameters: Any) -> Distribution:
    """A random input, such as ``dist("lognormal", mean=0.5e6, cov=0.4)``.

    Any takes a ``unit``, and a ``source`` that tells the report's reader where it comes from.
    """
    return registry().create("distribution", kind, parameters)


def family(kind: str, /, **options: Any) -> Family:
    """A way to make failure likelier, such as ``family("strength_reduction", inputs=["c"])``."""
    return registry().create("family", kind, options)


def adapter(kind: str, /, **options: Any) -> Adapter:
    """A model run by a registered adapter; the options are those of a study's ``[model]``."""
    return registry().create("adapter", kind, options)


def surrogate_named(name: str) -> Callable[[], Surrogate]:
    """The factory of a registered surrogate, for a sampler. It takes no arguments."""
    factory = registry().factory("surrogate", name)

    def make() -> Surrogate:
        if not isinstance(made := factory(), Surrogate):
            raise InputError(f"The surrogate '{name}' is no instance of relframe.plugin.Surrogate.")
        return made

    return make
