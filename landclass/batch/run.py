"""A run: it trains if asked, maps every scene, mosaics and reports, and does only what is not done yet."""

import gc
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from landclass.batch import mosaic_step, unused_keys
from landclass.batch.access import check_accounts, connection_quota
from landclass.batch.cluster import connect, workers_without_access
from landclass.batch.comparability import comparability_warning
from landclass.batch.config import Config, load_config
from landclass.batch.config_advice import with_config_keys
from landclass.batch.discovery import find_scenes
from landclass.batch.download_estimate import DownloadEstimate, estimate_download
from landclass.batch.exclusion import exclusion_advice
from landclass.batch.ledger import Ledger
from landclass.batch.manifest import manifest_of, write_manifest
from landclass.batch.model_step import load_or_train_model
from landclass.batch.outcome import FAIL, MAP, RECALIBRATE, SKIP, Outcome
from landclass.batch.over_time_steps import areas_step, over_time_outcomes
from landclass.batch.resume_key import (
    fingerprint,
    input_files,
    input_stamps,
    option_values,
)
from landclass.batch.run_maps import RunMaps
from landclass.batch.scene_queue import SceneQueue
from landclass.batch.scene_step import SceneStep, VectorInputs, step_name
from landclass.batch.search import area_in_degrees, with_copernicus_tiles
from landclass.batch.selection import Selection
from landclass.batch.warning_groups import WarningGroups
from landclass.batch.worker_tasks import SceneTask, TaskResult, needs_no_shared_disk
from landclass.compute.parallel import Runner, silently
from landclass.compute.threads import network_thread_count
from landclass.errors import InputError, LandclassError, collect_warnings, listing, warn
from landclass.io.drafts import check_closed
from landclass.io.files import check_no_escapes
from landclass.io.ownership import local_files
from landclass.maps.map import Map
from landclass.maps.mapfile import open_map
from landclass.maps.mosaic import NAME as MOSAIC
from landclass.maps.mosaic import SCORE_KINDS
from landclass.maps.options import WriteOptions
from landclass.model.trained import Model
from landclass.options import warn_unused
from landclass.results import as_json
from landclass.scenes.grouping import SceneEntry

# The command line seldom collects garbage, and each scene leaves about a megabyte of it.
SCENES_BETWEEN_COLLECTIONS = 32
# The report lists this many warnings, and points to the manifest for the rest.
MOST_NOTES = 30
# About how many requests a remote scene has in flight, on average from its start to its end.
REQUESTS_PER_SCENE = 2


@contextmanager
def _old_objects_spared() -> Iterator[None]:
    """Keeps the collector from searching the libraries' objects, which would stop every thread each time."""
    is_in_callers_hands = gc.get_freeze_count() > 0
    if not is_in_callers_hands:
        gc.freeze()
    try:
        yield
    finally:
        if not is_in_callers_hands:
            gc.unfreeze()


def _network_key(config: Config) -> str:
    """Returns what stands in a resume key for the model that the built-in network will teach each scene."""
    from landclass.network.layers import weights_file

    corrections = config.corrections and [
        option_values(config.corrections),
        input_stamps(*input_files(config.corrections)),
    ]
    return fingerprint(zlib.crc32(weights_file()), corrections)


def _score_maps(outcomes: list[Outcome]) -> dict[str, Map]:
    """Returns the R or value raster of each outcome that has one, by the outcome's name."""
    maps = {}
    for outcome in outcomes:
        files = outcome.result.summary.files if outcome.result.summary else {}
        for kind in SCORE_KINDS:
            if kind in files:
                maps[outcome.name] = open_map(files[kind], kind)
    return maps


@dataclass
class Run:
    """One run of a config, and what it has done so far. `on_outcome` is called as each step ends."""

    config: Config
    config_folder: str
    ledger: Ledger
    writing: WriteOptions
    on_outcome: Callable[[Outcome], None]
    dry_run: bool = False
    scenes: list[Outcome] = field(default_factory=list)
    mosaic: Outcome | None = None
    # The mosaics of months or years, the series, the change, the flood, the waterlines and the areas.
    over_time: list[Outcome] = field(default_factory=list)
    # The results other than the scenes' maps and the mosaics.
    files: list[Path] = field(default_factory=list)
    forecast: DownloadEstimate | None = None
    _warnings: WarningGroups = field(default_factory=WarningGroups)
    _not_to_open: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls,
        path: Path,
        output: Path | None,
        on_outcome: Callable[[Outcome], None],
        *,
        threads: int | None,
        overwrite: bool,
        dry_run: bool,
    ) -> "Run":
        """Returns the run of the config at `path`, not yet started."""
        check_no_escapes(str(output or ""))
        try:
            config = load_config(path)
        except InputError as error:
            raise InputError(with_config_keys(str(error))) from error
        folder = Path(output or config.output or path.with_name(f"{path.stem}_maps")).absolute()
        writing, config_folder = replace(config.writing, threads=threads), os.path.abspath(path.parent)
        return cls(config, config_folder, Ledger(folder, overwrite), writing, on_outcome, dry_run)

    def execute(self, scheduler: str | None = None) -> None:
        """Does the work. Steps that fail are only recorded: `raise_failures` reports them."""
        try:
            self._execute(scheduler)
        except InputError as error:
            error.args = (with_config_keys(str(error), self.config),)
            raise

    def _execute(self, scheduler: str | None) -> None:
        if scheduler and self.dry_run:
            warn_unused("scheduler", "--dry-run does no work")
        outputs = self.ledger.owned() | {str(self.ledger.folder)}
        entries, training_entries = find_scenes(
            self.config, self.config_folder, set(map(os.path.normpath, outputs))
        )
        unused_keys.warn_of_unused_search(self.config, entries)
        area = area_in_degrees(self.config.aoi)
        wanted = [entry for entry in entries if Selection(self.config, area).wants(entry)]
        self._not_to_open = check_accounts(wanted, self.dry_run)
        self.config = with_copernicus_tiles(self.config, wanted) if wanted else self.config
        selection = Selection(self.config, area)
        self.ledger = replace(self.ledger, reads=self._inputs_in_folder([*entries, *training_entries]))
        if not self.ledger.overwrite and (edited := self.ledger.edited()):
            warn(
                f"These files in {self.ledger.folder} were changed after the run wrote them, and are left as "
                f"they are: {listing(edited, 5)}. Add --overwrite to make them again."
            )
        with ExitStack() as stack:
            if not self.dry_run:
                stack.enter_context(self.ledger.locked())
                self._check_outputs_closed(selection, entries, training_entries or entries)
                if scheduler:
                    self.writing = replace(self.writing, client=stack.enter_context(connect(scheduler)))
            model, training = load_or_train_model(
                selection, training_entries or entries, self.ledger, self.dry_run
            )
            unused_keys.warn_of_unused_tables(self.config, model)
            if training:
                self._publish(training)
            self._map_scenes(selection, entries, model)
            if self.dry_run:
                unused_keys.warn_of_unused_on_maps(self.config, self.scenes, {})
                self.forecast = estimate_download(entries, self.scenes, area)
            else:
                self._finish(model, entries)

    def _check_outputs_closed(
        self, selection: Selection, entries: list[SceneEntry], training_entries: list[SceneEntry]
    ) -> None:
        """Refuses to start if a scene must be mapped, and a file that would then be replaced is open.

        A run that is up to date goes ahead. So does one with only later steps to do, which check their own.
        """
        if not (held := self.ledger.open_elsewhere()):
            return
        with collect_warnings():
            model, _ = load_or_train_model(selection, training_entries, self.ledger, True)
            step = replace(self._scene_step(selection, model), dry_run=True, defers_mapping=True)
            due = {step_name(entry) for entry in entries if step(entry).action in (MAP, RECALIBRATE)}
        if due:
            kept = {step_name(entry) for entry in entries} - due
            check_closed(path for path, name in held.items() if name not in kept | {"model"})

    def _scene_step(self, selection: Selection, model: Model | None) -> SceneStep:
        key = model.hash if model else "" if self.config.train else _network_key(self.config)
        return SceneStep(selection, self.ledger, model, key, self.writing, self.dry_run, self._not_to_open)

    def manifest(self) -> dict[str, Any]:
        """Returns what manifest.json holds, or for a dry run what is planned and its forecast."""
        planned = {"forecast": as_json(self.forecast)} if self.forecast else {}
        return manifest_of(self.scenes, self.mosaic, self.over_time, self.dry_run) | planned

    def raise_failures(self) -> None:
        """Raises an error if a scene or a later step failed, or if every scene was skipped."""
        if failed := [outcome for outcome in self.scenes if outcome.action == FAIL]:
            kind = InputError if all(outcome.is_input_error for outcome in failed) else LandclassError
            reasons = "".join(
                f"\n  {scene.name}: {with_config_keys(scene.reason, self.config)}" for scene in failed
            )
            if any(outcome.action not in (FAIL, SKIP) for outcome in self.scenes):
                reasons += f"\n{exclusion_advice(self.config.exclude, [outcome.name for outcome in failed])}"
            raise kind(
                f"{len(failed)} of {len(self.scenes)} scenes failed. "
                f"Mend them and run again; the rest are kept.{reasons}"
            )
        for outcome in self.over_time:
            if outcome.action == FAIL:
                reason = with_config_keys(outcome.reason, self.config)
                raise InputError(f"The scenes are mapped, but {outcome.name} could not be made. {reason}")
        if all(outcome.action == SKIP for outcome in self.scenes):
            raise InputError(
                "Every scene was skipped, so there is no map. Widen the dates, the area or max_cloud"
                f"{', or shorten exclude' if self.config.exclude else ''}."
            )

    def _inputs_in_folder(self, entries: list[SceneEntry]) -> tuple[Path, ...]:
        """Returns the run's inputs that lie in its output folder, and so must never be replaced."""
        folder = self.ledger.folder.resolve()
        inputs = local_files(
            self.config.files_besides_scenes, list({file for entry in entries for file in entry.inputs})
        )
        # The run's own frequency raster is made before the series reads it, like any step's output.
        frequency = folder / f"{MOSAIC}_frequency.tif" if self.config.series else None
        return tuple(
            path for path in map(Path.resolve, inputs) if path.parent == folder and path != frequency
        )

    def _publish(self, outcome: Outcome) -> None:
        """Passes an outcome on, with only its new warnings, and those in the config's terms."""
        outcome = self._warnings.without_repeats(outcome)
        warnings = tuple(with_config_keys(message, self.config) for message in outcome.result.warnings)
        self.on_outcome(replace(outcome, result=replace(outcome.result, warnings=warnings)))

    def _map_scenes(self, selection: Selection, entries: list[SceneEntry], model: Model | None) -> None:
        """Maps the scenes side by side. Their outcomes are published in the scenes' order."""
        step = self._scene_step(selection, model)
        done = dict[str, Outcome]()

        def take(outcome: Outcome) -> None:
            done[outcome.name] = outcome
            if not len(done) % SCENES_BETWEEN_COLLECTIONS:
                gc.collect()
            while len(self.scenes) < len(entries) and (name := entries[len(self.scenes)].name) in done:
                self.scenes.append(done[name])
                self._publish(done[name])

        if self.writing.client:
            self._on_cluster(
                replace(step, writing=replace(self.writing, threads=1, client=None)), entries, take
            )
        elif len(entries) == 1:
            take(step(entries[0]))
        else:
            any_remote = any(entry.is_remote for entry in entries)
            fetching = network_thread_count() // REQUESTS_PER_SCENE if any_remote else 0
            side_by_side = partial(silently, replace(step, queue=SceneQueue()))
            runner = Runner(self.writing.threads, waiting_tasks=fetching)
            with _old_objects_spared():
                runner.each("Mapping scenes", side_by_side, entries, take)
        for message in self._warnings.repeated:
            warn(message)

    def _on_cluster(
        self, step: SceneStep, entries: list[SceneEntry], take: Callable[[Outcome], None]
    ) -> None:
        """Maps each scene as one task on a worker."""
        runner, without_access = (
            self.writing.runner,
            workers_without_access(self.writing.client, self.ledger.home),
        )
        shared_disk = not needs_no_shared_disk(
            self.config, [entry for entry in entries if step.selection.wants(entry)]
        )
        if shared_disk and without_access:
            raise InputError(
                f"The workers {listing(without_access, 3)} cannot see {self.ledger.folder}. Put the output "
                "on storage that all share, or give every scene, mask and elevation model as an address."
            )
        task, unmapped = SceneTask(replace(step, vectors=VectorInputs.of(self.config)), shared_disk), []
        for entry in entries:
            # With a shared disk, the workers also find what is up to date, and cut new thresholds.
            outcome = None if shared_disk else replace(step, defers_mapping=True)(entry)
            if outcome and outcome.action != MAP:
                take(outcome)
            else:
                unmapped.append(entry)
        runner = replace(runner, most_tasks=connection_quota(unmapped))
        runner.each(
            "Mapping scenes", task, unmapped, lambda returned: take(task.receive(returned)), TaskResult.lost
        )
        if not shared_disk:
            # The maps are here now, and a worker that joins later may not see them.
            self.writing = replace(self.writing, client=None)

    def _over_time(self, stack: RunMaps) -> Iterator[Outcome]:
        """Makes the mosaics of periods, the series and the rest, and yields each outcome."""
        for period, maps in mosaic_step.by_period(stack.maps, self.config.mosaic.every).items():
            yield mosaic_step.make_mosaic(self.config, maps, stack, self.writing, period)
        if stack.maps:
            yield from over_time_outcomes(self.config, stack, self.writing)
        if stack.maps and self.config.areas:
            done = [*self.over_time, *([self.mosaic] if self.mosaic else [])]
            yield areas_step(self.config, stack, done, self.writing.threads)

    def _report_notes(self, incomparable: str) -> list[str]:
        """Returns the report's warnings. Those about the result come before those about single scenes."""
        failed = [scene.name for scene in self.scenes if scene.action == FAIL]
        notes = [f"These scenes failed and are not in the map: {listing(failed)}."] if failed else []
        for step in self.over_time:
            if step.action == FAIL:
                notes.append(f"{step.name} could not be made. {step.reason}")
        notes += [text for step in (*self.over_time, self.mosaic) if step for text in step.result.warnings]
        notes = list(dict.fromkeys(filter(None, [*notes, incomparable, *self._warnings.all])))
        if len(notes) > MOST_NOTES:
            return [*notes[:MOST_NOTES], f"{len(notes) - MOST_NOTES} more warnings are in the manifest."]
        return notes

    def _finish(self, model: Model | None, entries: list[SceneEntry]) -> None:
        """Makes all that follows from the scenes' maps."""
        config, maps = self.config, _score_maps(self.scenes)
        members = list(maps.values())
        unused_keys.warn_of_unused_on_maps(config, self.scenes, maps)
        # A flood is measured in tables of its own, which say what was not seen.
        if (
            incomparable := ""
            if config.flood
            else comparability_warning(self.scenes, maps, bool(config.series))
        ):
            warn(incomparable)
        try:
            stack = RunMaps(members, self.ledger, self.writing.threads)
            if members and config.mosaic.enabled:
                self.mosaic = mosaic_step.make_mosaic(config, members, stack, self.writing)
                maps |= _score_maps([self.mosaic])
                self._publish(self.mosaic)
            for outcome in self._over_time(stack):
                self.over_time.append(outcome)
                self._publish(outcome)
        finally:
            self.files += write_manifest(self.scenes, self.mosaic, self.over_time, maps, self.ledger)
        self.files += [
            self.ledger.folder / step.name
            for step in self.over_time
            if "." in step.name and step.action != FAIL
        ]
        # A report shows classes, and a retrieval has none.
        if self.mosaic and (config.report or config.assess) and (model is None or model.classes):
            notes = self._report_notes(incomparable)
            report, files = mosaic_step.make_report(
                config, self.scenes, maps, model, notes, stack, self.over_time, entries
            )
            self.files += files
            self._publish(report)
