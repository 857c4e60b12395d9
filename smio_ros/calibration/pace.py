"""Which `sent` and `timeout` suit each input, from how its values came."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..model.types import Model
from .evidence import ENOUGH
from .steps import KeptLog

_JITTER = 0.25  # of a beat
_MOSTLY = 0.8  # of the gaps
_BUNCH = 12  # values, among which bunches of 2, 3, 4 or 6 even out


def pace_advice(model: Model, logs: Sequence[KeptLog]) -> Iterator[str]:
    for signal in model.inputs:
        changes = []
        for log in logs:
            given = [
                (p.arrival if p.stamp is None else p.stamp, p.inputs[signal.name])
                for p, _ in log.records
                if p and signal.name in p.inputs
            ]
            changes.append(np.diff(np.reshape(sorted(given), (-1, 2)), axis=0))
        gaps, moves = np.concatenate(changes).T / [[1e9], [1]]
        if len(gaps) < ENOUGH or not gaps.any():
            continue
        beat, longest = np.median(gaps), gaps.max()
        spans = np.convolve(gaps, np.ones(_BUNCH), "valid")
        sent, how = "", "came unevenly"
        if np.mean(np.abs(gaps - beat) < _JITTER * beat) > _MOSTLY:
            sent, how = "steadily", f"came every {beat:.3g} s"
        elif moves.all() and np.mean(np.abs(spans / np.median(spans) - 1) < _JITTER) < _MOSTLY:
            sent, how = "on_change", "came unevenly, and only when it changed"
        keys = [f"sent: {sent}"] if sent not in ("", signal.sent) else []
        expires = signal.timeout is not None and signal.timeout < longest
        if sent != "on_change" and (signal.timeout is None or (expires and not sent)):
            keys.append(f"timeout: {2 * max(longest if not sent else 0, 2 * beat):.2g}")
        cures = [f"write `{', '.join(keys)}`"] * bool(keys)
        if sent == "on_change" and expires:
            cures.append("remove its `timeout`, if silence means no change")
        if cures:
            yield (
                f"inputs.{signal.name} {how}, with gaps of up to {longest:.3g} s: "
                f"{' and '.join(cures)}."
            )
