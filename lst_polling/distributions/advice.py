"""Why a value missed its tolerance and what to change, in terms of what the model has."""

import math
from collections.abc import Sequence
from dataclasses import replace

from inversion import Estimate
from inversion.arithmetic import DOUBLES
from inversion.estimate import ADVICE, Cause
from inversion.options import Options
from lst_polling.engine.engine import Engine
from lst_polling.model.custom import CustomLaw, CustomProcess
from lst_polling.model.laws import Law

OUT_OF_RANGE = 16
"""One more `Cause`, numbered clear of the inversion's: a point was moved to the nearest that has usable nodes."""

Advice = dict[int, str]


def has_custom_laws(engine: Engine) -> bool:
    return any(isinstance(function, CustomLaw | CustomProcess) for function in engine.schedule.functions)


def _listed(things: dict[str, bool]) -> str:
    """Those that are present, as in "a, b and c"."""
    present = [name for name, is_present in things.items() if is_present]
    return " and ".join(filter(None, [", ".join(present[:-1]), *present[-1:]]))


def _laws(engines: Sequence[Engine]) -> list[Law]:
    return [function for engine in engines for function in engine.schedule.functions if isinstance(function, Law)]


def _of_laws(engines: Sequence[Engine], rounding: str, has_initial_work: bool = False) -> Advice:
    """The advice for a model with these engines. `rounding` is that against rounding errors."""
    laws = _laws(engines)
    schedules = [engine.schedule for engine in engines if not engine.schedule.is_limit]
    corners = _listed(
        {
            "constant times": any(period.duration > 0 for schedule in schedules for period in schedule.periods),
            "laws with atoms": any(len(law.atoms()[0]) for law in laws),
            "laws with bounds": any(law.support() != (0, math.inf) and not law.is_discrete() for law in laws),
            "the given initial work": has_initial_work,
        }
    )
    advice = ADVICE | {
        Cause.ROUNDING: rounding,
        Cause.ALIASING: rounding,  # no distribution function grows, so only rounding can look like that
        Cause.TRUNCATION: "the function changes too sharply near the point for the nodes that are allowed; raise tol",
        OUT_OF_RANGE: "the point is too many decades from the model's scale for any nodes; move it nearer",
    }
    if corners:
        advice[Cause.TRUNCATION] = f"there are jumps or kinks near the point, from {corners}; raise tol, or move it"
    if any(engine.is_dense for engine in engines):
        binned = ", and are binned" if any(engine.is_binned for engine in engines) else ""
        advice |= dict.fromkeys(
            (Cause.TRUNCATION, Cause.OSCILLATION, Cause.APPROXIMATION),
            f"a law's many values make many small jumps{binned}; raise tol, or round them to a coarse lattice",
        )
    return advice


def stationary(engine: Engine, options: Options, can_enclose: bool = False) -> Advice:
    in_doubles = options.arithmetic is DOUBLES
    remedy = "raise tol, or set digits" if in_doubles else "raise tol, or keep it and raise digits"
    advice = _of_laws([engine], f"rounding errors in the transform are too large for this tolerance; {remedy}")
    if can_enclose and not has_custom_laws(engine):
        return {cause: f"{text}; enclose (eval --enclose) gives guaranteed bounds" for cause, text in advice.items()}
    return advice


def with_moment_reason(moments: Estimate, engine: Engine) -> Estimate:
    """Stationary moments, with the reason if one has missed its tolerance."""
    if not moments.reason:
        return moments
    remedy = "for a custom law or process, give its moments" if has_custom_laws(engine) else "estimate gives its error"
    return replace(moments, reason=f"the transform does not fix it better in double precision; {remedy}")


def transient(engines: Sequence[Engine], has_initial_work: bool) -> Advice:
    """`engines` are those of the system, and of the steady state from which it starts."""
    rounding = "the value is too small, or tol too tight, for the precision of a transient; raise tol"
    return _of_laws(engines, rounding, has_initial_work)


def transient_moment(engines: Sequence[Engine], has_initial_work: bool) -> Advice:
    """A moment takes no `tol`, so only the causes remain."""
    lossy = _listed(
        {"a heavy tail": any(law.decay_rate() == 0 for law in _laws(engines)), "the initial work": has_initial_work}
    )
    rounding = "rounding errors limit the accuracy of this moment" + (f", with {lossy} adding to them" if lossy else "")
    causes = {cause: text.split(";")[0] for cause, text in _of_laws(engines, rounding, has_initial_work).items()}
    return {
        cause: f"{text.replace('the point', 'this time')}; estimate gives its error" for cause, text in causes.items()
    }
