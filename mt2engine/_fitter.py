"""Where a job's histograms meet the fits and the report.

Each of those is imported only when it is needed: SciPy and matplotlib are slow to load, and most
jobs fit nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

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
from .variables._histograms import probe_name

if TYPE_CHECKING:
    from .fit._data import Sample
    from .report._page import Page

_MOST_RESOLUTION, _MOST_SCALE_ERROR = 0.5, 0.2


def samples_of(settings: JobSettings, histograms: Folders) -> list["Sample"]:
    """Return a sample for each length of chain that has events, the longest last."""
    from .fit._data import Background, ChainHistograms, Sample, Simulation

    by_length = {len(sample.chain): sample for sample in settings.samples if sample.chain}
    samples = []
    for steps, own in sorted(by_length.items()):
        kinds = kinds_of(own.chain)

        def of(events: EventSet, own: SampleSettings = own) -> ChainHistograms:
            return ChainHistograms(
                tuple(own.chain), own.pairing == "given", dict(histograms.get(events, {}))
            )

        simulations, backgrounds = [], []
        for name, given in settings.simulated.items() if steps == max(by_length) else ():
            nominal = of(EventSet(simulated=name))
            if isinstance(given, SimulationSettings):
                scaled = {kind: of(EventSet(name, variation=probe_name(kind))) for kind in kinds}
                simulations.append(Simulation(tuple(given.masses), nominal, scaled))
            elif nominal.total > 0.0:
                backgrounds.append(Background(nominal, given.events))
        if (data := of(EventSet())).total > 0.0:
            samples.append(Sample(data, simulations, backgrounds))
    return samples


@dataclass(frozen=True)
class MassFitter:
    threads: int | None
    say: Callable[[str], None]

    def check(self, settings: JobSettings, options: FitSettings) -> None:
        kinds = [kind for sample in settings.samples for kind in kinds_of(sample.chain)]
        for what, given, allowed, most in (
            ("resolution", options.resolution, ["met", *kinds], _MOST_RESOLUTION),
            ("scale error", options.scale_error, kinds, _MOST_SCALE_ERROR),
        ):
            for kind, size in given.items():
                if kind not in allowed:
                    raise InputError(
                        f"a {what} is given for {kind!r}, which is not in the chain;"
                        f" {nearest(kind, allowed)}"
                    )
                if kind != "met" and size > most:
                    raise InputError(
                        f"the {what} of {kind} is a fraction up to {most}, such as 0.02,"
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

        return second_pass(samples_of(settings, histograms), settings.fit)

    def fit(self, record: Record, histograms: Folders, options: FitSettings) -> tuple[Record, str]:
        record, page = self.with_its_page(record, histograms, options)
        return record, page.html()

    def with_its_page(
        self, record: Record, histograms: Folders, options: FitSettings
    ) -> tuple[Record, "Page"]:
        if not record.settings.measures_masses:
            from .report._search_page import search_page

            return record, search_page(record.to_dict(), histograms)
        from .fit._fit import fit_masses
        from .fit.forward._likelihood import Workers
        from .report._masses_page import masses_page

        workers = Workers(thread_count(self.threads), self.say)
        fitted = fit_masses(samples_of(record.settings, histograms), options, workers)
        of_the_job = [warning for warning in record.warnings if warning not in record.fit_warnings]
        # Whatever the job warns of may bear on the masses.
        doubts = [Finding("job_warning", warning) for warning in of_the_job]
        fitted = replace(fitted, findings=[*fitted.findings, *doubts])
        own = {
            "settings": options.model_dump(),
            "fingerprint": record.fit_fingerprint(options),
            "versions": versions(),
            "warnings": fitted.warnings,
        }
        found = {**fitted.to_dict(), "fit": own, "warnings": [*of_the_job, *fitted.warnings]}
        record = record.model_copy(update=strict(found))
        return record, masses_page(record.to_dict(), fitted, histograms)
