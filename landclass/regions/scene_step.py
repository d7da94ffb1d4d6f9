"""One scene of a run: skip it, keep it, cut it at a new threshold, or map it."""

import logging
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import shapely

from landclass.areas import OutsideAreaError
from landclass.errors import InputError, LandclassError, collect_warnings, warn
from landclass.maps import recalibrate
from landclass.maps.classify import classify_scene, model_path, output_paths
from landclass.maps.mapfile import open_map
from landclass.maps.view import View
from landclass.model import Model
from landclass.regions.config import Config
from landclass.regions.inventory import Entry
from landclass.regions.ledger import Ledger, Record, fingerprint, input_stamps
from landclass.scenes.archives import is_archive
from landclass.scenes.locate import load_for_mapping
from landclass.scenes.scene import Scene
from landclass.scenes.survey import AllMaskedError
from landclass.stream import Runner
from landclass.training.rules import train_by_rules

MAP, RECALIBRATE, KEEP, SKIP, FAIL = "map", "recalibrate", "keep", "skip", "fail"


@dataclass(frozen=True)
class Outcome:
    """`reason` says why a scene was skipped or failed. `result` is the summary of one that has a map."""

    name: str
    origin: str
    action: str
    reason: str = ""
    result: dict[str, Any] = field(default_factory=dict)
    users_fault: bool = True


@dataclass(frozen=True)
class Selection:
    """Which scenes the config wants. Unknown facts exclude nothing."""

    config: Config
    area: shapely.Geometry | None

    def excludes(self, acquired: date | None, cloud_cover: float | None, footprint: Any = None) -> str:
        start, end, most = self.config.start, self.config.end, self.config.max_cloud
        if acquired and not (start or date.min) <= acquired <= (end or date.max):
            return f"its date, {acquired}, is outside the range"
        if cloud_cover is not None and most is not None and cloud_cover > most:
            return f"its cloud cover, {cloud_cover:g}%, is over {most:g}%"
        if footprint and self.area and _misses(footprint, self.area):
            return "it lies outside the area"
        return ""

    def warn_of_unknowns(self, scene: Scene) -> None:
        if scene.acquired is None and (self.config.start or self.config.end):
            warn(f"{scene.name} has no date, so it is used whatever the date range.")
        if scene.cloud_cover is None and self.config.max_cloud is not None:
            warn(f"{scene.name} states no cloud cover, so it is used whatever max_cloud is.")


def _misses(footprint: Any, area: shapely.Geometry) -> bool:
    try:
        west, south, east, north = shapely.geometry.shape(footprint).bounds
    except (ValueError, TypeError, KeyError, AttributeError, shapely.errors.ShapelyError):
        return False
    # A footprint across 180 degrees may be drawn the long way round.
    return east - west < 180 and not area.intersects(shapely.box(west, south, east, north))


@dataclass(frozen=True)
class SceneStep:
    """Without a model, the rules train one for each scene. An empty `model_key` means not trained yet."""

    selection: Selection
    ledger: Ledger
    model: Model | None
    model_key: str
    runner: Runner
    dry_run: bool = False

    @property
    def config(self) -> Config:
        return self.selection.config

    def __call__(self, entry: Entry) -> Outcome:
        try:
            with collect_warnings() as warnings:
                return self._settle(entry, warnings)
        except Exception as error:  # one scene's failure, whatever it is, must not end a night's run
            logging.getLogger("landclass").debug("%s failed", entry.name, exc_info=True)
            return failure(entry, error)

    def _settle(self, entry: Entry, warnings: list[str]) -> Outcome:
        config, outcome = self.config, Outcome(entry.name, entry.origin, SKIP)
        if reason := self.selection.excludes(entry.acquired, entry.cloud_cover, entry.footprint):
            return replace(outcome, reason=reason)
        options = config.model_dump(
            include={"read", "probabilities", "novelty", "compress", "cog"}, exclude={"read": {"mask"}}
        )
        key = fingerprint(input_stamps(*entry.files, config.read.mask, config.aoi), self.model_key, options)
        cut, step = fingerprint(config.request(entry.name).threshold, config.min_area), f"scene-{entry.name}"
        record = self.ledger.read(step)
        action, reason = self._plan(entry, record, cut) if record.key == key else (MAP, "")
        if action == MAP:
            result = self._map(entry, step) | {"warnings": warnings}
            action, reason = (SKIP, result["skipped"]) if "skipped" in result else (MAP, "")
        elif action == RECALIBRATE and not self.dry_run:
            result = record.result | self._recalibrate(entry, record.result["files"])
        else:
            return replace(outcome, action=action, reason=reason, result={} if reason else record.result)
        # A scene that only the filters exclude keeps any maps it has, for when they change back.
        if not self.dry_run and not (result.get("filtered") and record.files):
            self.ledger.finish(
                step,
                [self.ledger.folder / name for name in result.get("files", {}).values()],
                key,
                result,
                cut,
            )
        return replace(outcome, action=action, reason=reason, result={} if reason else result)

    def _plan(self, entry: Entry, record: Record, cut: str) -> tuple[str, str]:
        """For a scene whose inputs are as they were."""
        result, changed = record.result, self.ledger.changed(record)
        acquired = date.fromisoformat(result["date"]) if result.get("date") else None
        if reason := self.selection.excludes(acquired, result.get("cloud_cover")):
            return SKIP, reason
        if "skipped" in result:
            return (MAP, "") if result.get("filtered") else (SKIP, result["skipped"])
        if not changed and record.cut == cut:
            return KEEP, ""
        return (
            RECALIBRATE if len(result["classes"]) == 2 and changed <= {result["files"]["class"]} else MAP
        ), ""

    def _map(self, entry: Entry, step: str) -> dict[str, Any]:
        if self.dry_run and (
            self.model_key == "" or (is_archive(entry.origin) and not entry.origin.endswith(".tar"))
        ):
            return {}  # the bands are not known yet, or looking inside means unpacking
        try:
            scene = load_for_mapping(
                entry.what, self.config.scene_options, self.model.bands if self.model else None
            )
            facts = {"date": scene.acquired and scene.acquired.isoformat(), "cloud_cover": scene.cloud_cover}
            if reason := self.selection.excludes(scene.acquired, scene.cloud_cover):
                return facts | {"skipped": reason, "filtered": True}
            self.selection.warn_of_unknowns(scene)
            return facts if self.dry_run else facts | self._classify(replace(scene, name=entry.name), step)
        except OutsideAreaError:
            return {"skipped": "it lies outside the area"}
        except AllMaskedError as error:
            return {"skipped": f"every pixel is masked ({error.reasons})"}

    def _classify(self, scene: Scene, step: str) -> dict[str, Any]:
        folder, request = self.ledger.folder, self.config.request(scene.name)
        paths = output_paths(
            folder, scene.name, [*request.kinds(len(self.model.classes) if self.model else 2), "view"]
        )
        paths |= {} if self.model else {"model": model_path(folder, scene.name)}
        self.ledger.claim(step, paths.values())
        model, view = self.model or train_by_rules(scene, self.runner), View(scene)
        summary = classify_scene(
            scene,
            model,
            folder,
            request,
            replace(self.config.writing, runner=self.runner),
            view,
            with_model=not self.model,
        )
        view.write(paths["view"])
        return summary | {"files": {kind: path.name for kind, path in paths.items()}}

    def _recalibrate(self, entry: Entry, files: dict[str, str]) -> dict[str, Any]:
        source, tags = recalibrate.plan(
            open_map(self.ledger.folder / files["R"], "R"), self.config.request(entry.name).threshold, None
        )
        writing = replace(self.config.writing, runner=self.runner)
        summary = recalibrate.recalibrate_file(
            source, tags, Path(self.ledger.folder, files["class"]), writing
        )
        return summary | {"files": files}


def failure(entry: Entry, error: BaseException) -> Outcome:
    reason = str(error) if isinstance(error, LandclassError) else f"{type(error).__name__}: {error}"
    return Outcome(entry.name, entry.origin, FAIL, reason, users_fault=isinstance(error, InputError))
