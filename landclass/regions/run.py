"""Train if asked, map every scene, mosaic and report, doing only what is not done yet."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from landclass.errors import InputError, listing, suggestion
from landclass.maps.mapfile import MapFile, open_map
from landclass.model import Model
from landclass.regions import mosaic_step
from landclass.regions.catalogue import write_catalogue
from landclass.regions.cluster import connect
from landclass.regions.config import Config
from landclass.regions.inventory import Entry, distinct, entry_of_item, find_entries
from landclass.regions.ledger import Ledger
from landclass.regions.model_step import obtain_model
from landclass.regions.scene_step import FAIL, Outcome, SceneStep, Selection, failure
from landclass.regions.search import area_in_degrees, find_items
from landclass.stream import Runner


@dataclass
class Run:
    """`tell` hears of each step as it ends."""

    config: Config
    ledger: Ledger
    runner: Runner
    tell: Callable[[Outcome], None]
    dry_run: bool = False
    scenes: list[Outcome] = field(default_factory=list)
    mosaic: Outcome | None = None
    files: list[Path] = field(default_factory=list)
    _notes: list[str] = field(default_factory=list)

    def go(self, scheduler: str | None = None) -> None:
        entries, selection = self._entries(), Selection(self.config, area_in_degrees(self.config.aoi))
        with ExitStack() as stack:
            if not self.dry_run:
                stack.enter_context(self.ledger.locked())
                if scheduler:
                    self.runner = replace(
                        self.runner, client=stack.enter_context(connect(scheduler, self.ledger.home))
                    )
            model, training = obtain_model(selection, entries, self.ledger, self.dry_run)
            if training:
                self._announce(training)
            self._map_scenes(selection, entries, model)
            if not self.dry_run:
                self._finish(model)

    def _entries(self) -> list[Entry]:
        ours = self.ledger.owned() | {str(self.ledger.folder)}
        entries = distinct(
            [*find_entries(self.config.scenes, ours), *map(entry_of_item, find_items(self.config))]
        )
        if not entries:
            raise InputError("The config finds no scene. Widen the search.")
        names = [entry.name for entry in entries]
        for name in self.config.thresholds.keys() - set(names):
            raise InputError(
                f"[thresholds] names '{name}', which is no scene of this run.{suggestion(name, names)} The "
                f"scenes are {listing(names, 5)}."
            )
        return entries

    def _announce(self, outcome: Outcome) -> None:
        self._notes += outcome.result.get("warnings", [])
        self.tell(outcome)

    def _map_scenes(self, selection: Selection, entries: list[Entry], model: Model | None) -> None:
        """Here, scenes go one by one and their tiles in parallel; on a cluster, each is one task."""
        on_cluster, done = self.runner.client is not None, dict[str, Outcome]()
        key = model.hash if model else "" if self.config.train else "rules"
        step = SceneStep(
            selection, self.ledger, model, key, Runner(1) if on_cluster else self.runner, self.dry_run
        )

        def take(outcome: Outcome) -> None:
            done[outcome.name] = outcome
            self.tell(outcome)

        if on_cluster:
            self.runner.each("Mapping scenes", step, entries, take, lost=failure)
        else:
            for entry in entries:
                take(step(entry))
        self.scenes = [done[entry.name] for entry in entries]
        self._notes += [warning for outcome in self.scenes for warning in outcome.result.get("warnings", [])]

    def _r_raster(self, outcome: Outcome) -> MapFile:
        return open_map(self.ledger.folder / outcome.result["files"]["R"], "R")

    def _finish(self, model: Model | None) -> None:
        config, maps = self.config, {o.name: self._r_raster(o) for o in self.scenes if o.result}
        try:
            if maps and config.mosaic.enabled:
                self.mosaic = mosaic_step.make_mosaic(config, list(maps.values()), self.ledger, self.runner)
                maps[self.mosaic.name] = self._r_raster(self.mosaic)
                self._announce(self.mosaic)
        finally:
            self.files += write_catalogue(self.scenes, self.mosaic, maps, self.ledger)
        if self.mosaic and (config.report or config.assess):
            failed = [outcome.name for outcome in self.scenes if outcome.action == FAIL]
            missing = [f"These scenes failed and are not in the map: {listing(failed)}."] if failed else []
            notes = missing + list(dict.fromkeys(self._notes))
            notes = notes[:10] + [f"{len(notes) - 10} more warnings are in the manifest."] * (len(notes) > 10)
            report = mosaic_step.make_report(config, self.scenes, model, notes, self.ledger)
            self.files += [self.ledger.folder / name for name in report.result["files"].values()]
            self.tell(report)
