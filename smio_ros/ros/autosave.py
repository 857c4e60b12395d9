"""Loading the node's learned model, and saving it without holding up a step."""

import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from ..errors import SmioError
from ..logs.learned_file import load_with_datum, save_learned
from ..observer.stepper import Stepper
from ..proof.belief import Sample
from ..proof.learned.envelope import Envelope


class Autosave:
    def __init__(
        self, stepper: Stepper, path: str, datum_is_kept: bool, log_error: Callable[[str], object]
    ) -> None:
        self.problem = ""  # why the last save failed
        self.path = Path(path).expanduser() if path else None
        self._stepper = stepper
        self._log_error = log_error
        self._worker = ThreadPoolExecutor(max_workers=1)  # one, so that saves stay in order
        self._pending = self._worker.submit(lambda: None)
        self._erasures = stepper.learner.erasures
        if self.path and (self.path.exists() or not stepper.learner.active):
            stepper.learner.adopt(load_with_datum(self.path, stepper.model, datum_is_kept))
        elif self.path and not self.path.resolve().parent.is_dir():
            raise SmioError(
                f"parameter learned_model: the folder of {path} does not exist. Create it."
            )
        self._saved = self._samples()

    def _samples(self) -> list[list[Sample]]:
        return [window.envelope.samples.copy() for window in self._stepper.learner.windows]

    def save_in_background(self) -> None:
        """Only if there is something new, so the file of a frozen model is left alone."""
        if self.path and self._pending.done() and (self.problem or self._samples() != self._saved):
            self._start_saving()

    def save(self) -> str:
        """Returns why it failed, or nothing."""
        if not self.path:
            return "there is no file to save to. Set the parameter learned_model."
        self._start_saving()
        self._pending.result()
        return self.problem

    def finish(self) -> None:
        self._pending.result()
        self.save_in_background()
        self._pending.result()

    def _start_saving(self) -> None:
        learner, self._saved = self._stepper.learner, self._samples()
        self._pending = self._worker.submit(self._write, learner.envelopes(), learner.erasures)

    def _write(self, learned: dict[str, Envelope], erasures: int) -> None:
        assert self.path
        if erasures != self._erasures:  # the old model may be wanted again once the plant is mended
            self._erasures = erasures
            with suppress(OSError):
                shutil.copyfile(self.path, f"{self.path}.previous")
        try:
            save_learned(self.path, self._stepper.model, learned)
            self.problem = ""
        except SmioError as error:
            self.problem = str(error)
            self._log_error(self.problem)
