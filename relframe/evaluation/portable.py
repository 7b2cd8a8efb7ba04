"""A model on its way to another process or machine."""

import pickle
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from relframe.contracts.adapter import Adapter, Job, Outcome
from relframe.contracts.errors import InputError
from relframe.contracts.files import pickling_whole
from relframe.contracts.own_code import is_installed
from relframe.contracts.persistent import PersistentAdapter
from relframe.contracts.runner import Runner
from relframe.evaluation.interpreter import INTERRUPTED, Interpreter, NotStarted, unpickled
from relframe.evaluation.policy import RunPolicy
from relframe.problem.function import Function

# A licence server may take a moment to notice that the last solver is gone.
_SECONDS_BEFORE_OPENING_AGAIN = (1.0, 10.0)


def runner_for(
    model: Adapter,
    policy: RunPolicy,
    *,
    sends_large_files: bool = True,
    optional: frozenset[str] = frozenset(),
) -> Runner:
    """A plain `Runner` where the model can stay in this process."""
    plain = Runner(model, policy.keep, optional=optional)
    is_persistent = isinstance(model, PersistentAdapter)
    must_travel = is_persistent or policy.is_remote or (policy.workers > 1 and not model.external)
    # A function that a study names shares nothing with this process, so it may as well run where
    # its death is only a crash. One handed to `Function` may count on its caller's state.
    is_named = isinstance(model, Function) and type(model) is not Function
    if not (must_travel or is_named):
        return plain
    before = pickling_whole.set(policy.is_remote and not sends_large_files)
    try:
        pickled = _pickled(plain, with_own_modules=policy.is_remote)
    except Exception as error:
        if not must_travel:
            return plain
        advice = "Run it on this machine, with workers = 1."
        if is_persistent:
            advice = "Start the solver in 'open', not in the constructor."
        raise InputError(
            f"The model cannot be sent to worker processes ({error}). {advice}"
        ) from error
    finally:
        pickling_whole.reset(before)
    return PortableRunner(model, policy.keep, pickled, tuple(sys.path))


@dataclass(frozen=True)
class PortableRunner(Runner):
    """Wherever it is called, it runs a Python model or a persistent one in other interpreters."""

    _pickled: bytes = b""
    _search_path: tuple[str, ...] = ()
    _idle: list[Interpreter] = field(default_factory=list)
    _closed: threading.Event = field(default_factory=threading.Event)

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self._pickled,)

    def _attempt(self, inputs: Mapping[str, Any], job: Job) -> Outcome:
        if not isinstance(self.adapter, PersistentAdapter):
            return (super()._attempt if self.adapter.external else self._delegate)(inputs, job)
        for pause in _SECONDS_BEFORE_OPENING_AGAIN:
            with suppress(NotStarted):
                return self._delegate(inputs, job)
            if job.cancelled.wait(pause):
                return INTERRUPTED
        return self._delegate(inputs, job)

    def _delegate(self, inputs: Mapping[str, Any], job: Job) -> Outcome:
        interpreter = self._interpreter()
        try:
            outcome = interpreter.run(inputs, job)
        except BaseException:
            interpreter.stop()
            raise
        if outcome.crash is not None and isinstance(self.adapter, PersistentAdapter):
            interpreter.stop()  # Nobody knows what state the solver is in.
        else:
            self._idle.append(interpreter)
        if self._closed.is_set():
            self.close()
        return outcome

    def _interpreter(self) -> Interpreter:
        with suppress(IndexError):
            while not (interpreter := self._idle.pop()).is_alive:
                interpreter.stop()
            return interpreter
        return Interpreter(self.adapter, self._search_path, self._pickled)

    def close(self) -> None:
        self._closed.set()
        stopping = []
        with suppress(IndexError):
            while True:
                stopping.append(self._idle.pop())
                stopping[-1].ask_to_stop()
        for interpreter in stopping:
            interpreter.stop()


def _arrived(pickled: bytes) -> PortableRunner:
    plain = unpickled(pickled)
    return PortableRunner(plain.adapter, plain.keep, pickled, tuple(sys.path))


def _pickled(runner: Runner, *, with_own_modules: bool) -> bytes:
    import cloudpickle

    if with_own_modules:
        # Failing that, the workers may be able to import them.
        with suppress(Exception), ExitStack() as registered:
            already = cloudpickle.list_registry_pickle_by_value()
            for module in _own_modules():
                if module.__name__ not in already:
                    cloudpickle.register_pickle_by_value(module)
                    registered.callback(cloudpickle.unregister_pickle_by_value, module)
            pickled = cloudpickle.dumps(runner)
            pickle.loads(pickled)
            return pickled
    return cloudpickle.dumps(runner)


def _own_modules() -> Iterator[ModuleType]:
    """The user's imported files, which another machine will not have."""
    for name, module in list(sys.modules.items()):
        if type(module) is not ModuleType or name.startswith(("relframe", "_relframe")):
            continue
        file = str(vars(module).get("__file__"))
        if file.endswith(".py") and module.__name__ == name and not is_installed(file):
            yield module
