"""Runs at once and runs in a batch, in the real desktop: the maps are right, and nothing piles up."""

from pathlib import Path

import numpy as np

from cda_unmixing.core import unmix
from desktop import run_in_desktop
from support import me_scene, read_raster


class Jobs:
    """Each job has a scene of its own, so that a map that strayed from another run would show."""

    def __init__(self, registry, files):
        self.registry, self.files, self.made = registry, files, []

    def add(self, model):
        number, algorithm = len(self.made), self.registry.algorithmById(f"cda:unmix_{model}")
        cube, _, truth = me_scene(40, 48, seed=number)
        parameters = {"INPUT": self.files.raster(f"{number}.tif", cube.astype("f4")), "ENDMEMBERS": self.files.library}
        for output in algorithm.destinationParameterDefinitions():
            if output.createByDefault():
                ending = output.defaultFileExtension()
                parameters[output.name()] = self.files.folder / f"{number} {output.name()}.{ending}"
        self.made.append((model, parameters, truth))
        return algorithm.id(), parameters

    def round(self, pairs, batch):
        return [(self.add("me"), self.add("nl")) for _ in range(pairs)], [self.add("me") for _ in range(batch)]

    def check(self):
        for model, parameters, truth in self.made:
            assert all(path.exists() for path in parameters.values())
            found = read_raster(parameters["ABUNDANCES"])
            alone = unmix(read_raster(parameters["INPUT"]), self.files.spectra, model).abundances
            np.testing.assert_allclose(found, alone, atol=1e-4)
            assert model != "me" or np.abs(found - truth).mean() < 0.02


def test_two_runs_at_once_and_a_batch_of_twenty(qgis, files):
    jobs = Jobs(qgis, files)
    rounds = [jobs.round(pairs=1, batch=2), jobs.round(pairs=2, batch=20)]  # the first loads what stays loaded
    before, after = run_in_desktop(Path(__file__).with_name("many_runs_script.py"), files.folder, rounds=rounds)
    for name in ("descriptors", "threads", "megabytes"):
        print(f"{name}: {before[name]:.0f} before, {after[name]:.0f} after")

    jobs.check()
    maps = [str(path) for _, job in rounds[1][1] for name, path in job.items() if path.match(f"* {name}.tif")]
    assert sorted(after["loaded"]) == sorted(maps)
    for name in ("files", "python threads", "objects"):
        assert after[name] == before[name], name
    # Qt starts and ends a few threads of its own, each with a descriptor. One left by each run would make 24.
    assert after["descriptors"] <= before["descriptors"] + 4
    assert after["threads"] <= before["threads"] + 4
    assert after["megabytes"] < before["megabytes"] + 150
