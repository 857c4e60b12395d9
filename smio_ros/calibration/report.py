"""What a calibration found, in words."""

from collections.abc import Iterator

from ..reports.summary import table
from .bounds import Bounds, Findings
from .calibration import Outcome, Unseen
from .fit.fit import far_above_their_guesses
from .fit.spreads import Doubt
from .rewriting import Rewriting
from .trials import Verified

CAVEAT = "Data can only show that a bound is too small, never that it is large enough."


def shortfalls(outcome: Outcome, verified: Verified) -> Iterator[str]:
    """What was left undone. The new model file says so too."""
    if outcome.stopped:
        why = (
            "Interrupted"
            if isinstance(outcome.stopped, KeyboardInterrupt)
            else "The time limit passed"
        )
        yield f"{why}, so this is the best model that was verified by then."
    if outcome.unfitted:
        yield (
            f"There is no fit for {', '.join(outcome.unfitted)}. Their bounds are only your "
            "guesses, widened together until the logs allow them, so they may be far off."
        )
    if verified.share < 1:
        yield f"It was verified on only the first {verified.share:.0%} of the logs."


def report(bounds: Bounds, outcome: Outcome, verified: Verified, margin: float) -> Iterator[str]:
    findings = verified.findings
    old, new = Rewriting(bounds, {}, margin), Rewriting(bounds, findings, margin)
    rows = [["bound", "was", "now", "found by"]]
    for key, bound in bounds.items():
        changed = new.shown(bound) != old.shown(bound)
        source = findings[key].source if key in findings else "shared" if changed else "left alone"
        if bound.is_written or changed:
            rows.append(
                [key, old.shown(bound), new.shown(bound), "pinned" if bound.pinned else source]
            )
    yield from table(rows)
    for key, finding in findings.items():
        if finding.remark and not bounds[key].pinned:
            yield f"{key}: {finding.remark}"
    if verified.forcing:
        yield "These samples force the searched bounds to be this wide. Are they healthy?"
        yield from (f"  {place}" for place in verified.forcing)
    yield from _doubts(outcome.doubts)
    yield from _suspicious_growth(bounds, findings)
    if outcome.narrower:
        yield (
            "The logs do not contradict your guesses either, and those give a far narrower "
            f"{', '.join(outcome.narrower)}. If you have reason to trust them, pin them."
        )
    yield from _unseen(outcome.unseen, margin)
    yield f"{CAVEAT} Check the new model on another log, and pin what a data sheet states."


def _doubts(doubts: list[Doubt]) -> Iterator[str]:
    def pin(key: str) -> str:
        return f"--pin {key.partition('.')[2]}"

    told = set()
    for key, rival in doubts:
        if rival and (rival, key) not in told:
            told.add((key, rival))
            yield f"The logs cannot tell {key} from {rival}. If you know it, {pin(key)}."
    if alone := [key for key, rival in doubts if not rival]:
        yield (
            f"The logs say little of {', '.join(alone)}, so your guess counts there. "
            f"If you know better: {' '.join(map(pin, alone))}."
        )


def _suspicious_growth(bounds: Bounds, findings: Findings) -> Iterator[str]:
    if names := far_above_their_guesses(bounds, findings):
        yield (
            f"The noise of {', '.join(names)} came out far above your guess. With no truth, a "
            "sensor whose error drifts slowly looks the same, and then its own bound is too "
            f"small. If you trust the guess: {' '.join(f'--pin {name}' for name in names)}."
        )


def _unseen(unseen: Unseen | None, margin: float) -> Iterator[str]:
    if unseen is None:
        yield "No part of the logs was held out to check the result: too little data, or time."
        return
    (steps, faults, misses, true_values), neediest, growth = unseen
    scored = f" and missed {misses} of {true_values} true values" if true_values else ""
    yield (
        f"Held out: calibrated without the last {steps} steps, and then run on them, the model "
        f"had {faults} faults{scored}."
    )
    if neediest and growth >= 1.005:
        verdict = "within" if growth <= margin else "beyond"
        yield f"  With them, {neediest} had to be {growth:.2f} times as wide, {verdict} the margin."
    if faults or misses or growth > margin:
        yield "  The new model covers them, but other logs may differ too: add logs or --margin."
    if not true_values:
        yield "  With no truth, misses cannot be counted. Bounds can miss and yet raise no fault."
