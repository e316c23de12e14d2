"""Connects a job's histograms to the mass fit and the report.

The fit and report modules are imported only when needed, because SciPy and matplotlib are slow to
load and most jobs do not fit anything.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from .analysis._analysis import JobSettings, SimulationSettings
from .analysis._sample import SampleSettings
from .analysis._settings import FitSettings
from .common._chain import kinds_of
from .common._errors import InputError, nearest
from .common._histograms import EventSet, Folders
from .common._json import strict
from .common._names import Observable
from .common._threads import thread_count
from .common._verdict import Finding
from .output._record import Record, versions
from .variables._histograms import scale_variation_name

if TYPE_CHECKING:
    from .fit._data import Sample
    from .report._page import Page

_MAX_RESOLUTION, _MAX_SCALE_ERROR = 0.5, 0.2


def samples_of(settings: JobSettings, histograms: Folders) -> list["Sample"]:
    """Return one `Sample` for each chain length that has events, with the longest chain last."""
    from .fit._data import Background, ChainHistograms, Sample, Simulation

    by_length = {len(sample.chain): sample for sample in settings.samples if sample.chain}
    samples = []
    for steps, sample_settings in sorted(by_length.items()):
        kinds = kinds_of(sample_settings.chain)

        def histograms_of(
            events: EventSet, sample_settings: SampleSettings = sample_settings
        ) -> ChainHistograms:
            return ChainHistograms(
                tuple(sample_settings.chain),
                sample_settings.pairing == "given",
                dict(histograms.get(events, {})),
            )

        simulations, backgrounds = [], []
        for name, simulated in settings.simulated.items() if steps == max(by_length) else ():
            nominal = histograms_of(EventSet(simulated=name))
            if isinstance(simulated, SimulationSettings):
                scaled = {
                    kind: histograms_of(EventSet(name, variation=scale_variation_name(kind)))
                    for kind in kinds
                }
                simulations.append(Simulation(tuple(simulated.masses), nominal, scaled))
            elif nominal.total > 0.0:
                backgrounds.append(Background(nominal, simulated.events))
        if (data := histograms_of(EventSet())).total > 0.0:
            samples.append(Sample(data, simulations, backgrounds))
    return samples


@dataclass(frozen=True)
class MassFitter:
    threads: int | None
    say: Callable[[str], None]
    # Runs the cross-checks and renders the plots, in worker processes where that is allowed.
    map_tasks: Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]] = map

    def check(self, settings: JobSettings, options: FitSettings) -> None:
        kinds = [kind for sample in settings.samples for kind in kinds_of(sample.chain)]
        for label, sizes, allowed, maximum in (
            ("resolution", options.resolution, ["met", *kinds], _MAX_RESOLUTION),
            ("scale error", options.scale_error, kinds, _MAX_SCALE_ERROR),
        ):
            for kind, size in sizes.items():
                if kind not in allowed:
                    raise InputError(
                        f"a {label} is given for {kind!r}, which is not in the chain;"
                        f" {nearest(kind, allowed)}"
                    )
                if kind != "met" and size > maximum:
                    raise InputError(
                        f"the {label} of {kind} is a fraction up to {maximum}, such as 0.02,"
                        f" not {size:g}"
                    )
        if options.fix or options.priors:
            from .masses._solve import with_constraints

            steps = max(len(sample.chain) for sample in settings.samples)
            if not steps:
                raise InputError("a mass is fixed or constrained, but there is no chain")
            with_constraints([], 1.0, options.fix, options.priors, steps)

    def first_pass(self, settings: JobSettings) -> Sequence[Observable]:
        if not settings.simulations:
            return []
        from .fit._test_masses import for_simulation

        return for_simulation(settings.simulations[0].masses)

    def second_pass(self, settings: JobSettings, histograms: Folders) -> Sequence[Observable]:
        if not settings.measures_masses:
            return []
        from .fit._fit import second_pass

        samples = samples_of(settings, histograms)
        observables: Sequence[Observable] = second_pass(samples, settings.fit)
        return observables

    def fit(self, record: Record, histograms: Folders, options: FitSettings) -> tuple[Record, str]:
        record, page = self.fit_with_page(record, histograms, options)
        return record, page.html(self.map_tasks)

    def fit_with_page(
        self, record: Record, histograms: Folders, options: FitSettings
    ) -> tuple[Record, "Page"]:
        if not record.settings.measures_masses:
            from .report._search_page import search_page

            return record, search_page(record.to_dict(), histograms)
        from .fit._fit import fit_masses
        from .fit.forward._likelihood import Workers
        from .report._masses_page import masses_page

        workers = Workers(thread_count(self.threads), self.say, self.map_tasks)
        fitted = fit_masses(samples_of(record.settings, histograms), options, workers)
        job_warnings = [
            warning for warning in record.warnings if warning not in record.fit_warnings
        ]
        # Any warning from the job may affect the masses, so each one becomes a finding.
        job_findings = [Finding("job_warning", warning) for warning in job_warnings]
        fitted = replace(fitted, findings=[*fitted.findings, *job_findings])
        fit_details = {
            "settings": options.model_dump(),
            "fingerprint": record.fit_fingerprint(options),
            "versions": versions(),
            "warnings": fitted.warnings,
        }
        updates = {
            **fitted.to_dict(),
            "fit": fit_details,
            "warnings": [*job_warnings, *fitted.warnings],
        }
        record = record.model_copy(update=strict(updates))
        return record, masses_page(record.to_dict(), fitted, histograms)
