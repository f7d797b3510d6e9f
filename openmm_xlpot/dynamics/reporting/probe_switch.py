"""Keeps the probe out of an integrator's force groups, except for the steps in which it is needed.

The probe is the extra force whose parameter derivatives give dH/dε, the derivative of the energy by each well depth. It
normally adds no energy, but makes each step much slower. It is needed in two cases:

- The user has shifted a well depth with `context.setParameter`. Such a shift acts through the probe.
- Another reporter asks for parameter derivatives. A Simulation builds its State from the integrator's force groups, so
  the probe is enabled for the one step before that report. This does not change the trajectory.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterable
from typing import Any

import openmm

from ..forces.force import XLForce
from ..integrators import enable_force_group, has_force_group, set_force_group


class ProbeSwitch:
    """Switches the probe's force group off and on in one Context's integrator, and can restore the user's setting."""

    def __init__(self, context: openmm.Context, force: XLForce) -> None:
        self._context = weakref.ref(context)
        self._force = force
        self._user_had_enabled = False
        self._enabled_for_report = False

    def update(self, context: openmm.Context, next_reports: Iterable[Any] = ()) -> int | None:
        """Enable or disable the probe for the coming steps.

        Args:
            next_reports: what the `describeNextReport` of each of the other reporters returns.

        Returns:
            The number of steps after which to call this again, so that the probe is enabled in time for a report. It
            is None if no such call is needed.
        """
        if self._force.probe is None:
            return None
        integrator = context.getIntegrator()
        group = self._force.probe.getForceGroup()
        is_enabled_by_user = has_force_group(integrator, group) and not self._enabled_for_report
        if self._force.is_shifted(context):
            if not is_enabled_by_user:
                enable_force_group(context, group)
            self._user_had_enabled = self._enabled_for_report = False  # it must stay on, so `restore` has no work
            return None

        steps_to_report = min((report["steps"] for report in next_reports if _asks_for_derivatives(report)), default=0)
        self._force.skip_probe(integrator)
        self._user_had_enabled = self._user_had_enabled or is_enabled_by_user
        self._enabled_for_report = steps_to_report == 1
        if self._enabled_for_report:
            set_force_group(integrator, group, True)
        return steps_to_report - 1 if steps_to_report > 1 else None

    def restore(self) -> None:
        """Put the integrator's force groups back as the user had them, if the Context still exists."""
        context = self._context()
        if self._force.probe and context:
            if self._user_had_enabled:
                enable_force_group(context, self._force.probe.getForceGroup())
            elif self._enabled_for_report:
                self._force.skip_probe(context.getIntegrator())
        self._user_had_enabled = self._enabled_for_report = False


def _asks_for_derivatives(next_report: Any) -> bool:
    """Return whether a reporter's next report needs parameter derivatives. An old-style tuple cannot ask for them."""
    return (
        isinstance(next_report, dict)
        and next_report["steps"] > 0
        and not {"parameterDerivatives", "getParameterDerivatives"}.isdisjoint(next_report["include"])
    )
