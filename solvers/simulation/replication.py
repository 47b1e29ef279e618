"""One independent run from an empty system: a warm-up, and then batches of equal length."""

import numpy as np

from solvers import progress
from solvers.simulation.batch import Batch, Outcome, Part
from solvers.simulation.pace import pace_of
from solvers.simulation.recorder import Recorder
from solvers.simulation.schema import SimulationOptions
from solvers.simulation.servers import CHUNK
from solvers.simulation.simulators import simulator
from solvers.system import System

_CHUNKS_PER_REPORT = 4


def replicate(system: System, options: SimulationOptions, part: Part) -> Outcome:
    steps, pace = part["steps"], pace_of(system)
    abreast = (
        pace.lanes > 1
        and not options.wants_delay
        and pace.is_ample(steps // pace.lanes, part["batches"])
    )
    warm_up = min(pace.warm_up * (pace.lanes if abreast else 1), steps // 5)
    path_seed, clock_seed = np.random.SeedSequence(options.seed, spawn_key=[part["index"]]).spawn(2)
    advance = simulator(system, np.random.Generator(np.random.SFC64(path_seed)), abreast)
    recorder = Recorder(system, options, np.random.Generator(np.random.SFC64(clock_seed)))

    batches: list[Batch] = []
    done = chunks = 0
    for index in range(part["batches"] + 1):
        end = warm_up + (steps - warm_up) * index // part["batches"]
        while done < end:
            if chunks % _CHUNKS_PER_REPORT == 0:
                progress.report(done / steps)
            stretch = advance(min(CHUNK, end - done))
            recorder.record(stretch)
            done, chunks = done + len(stretch.holds), chunks + 1
        batches.append(recorder.close_batch())
    return Outcome(warm_up=warm_up, batches=batches[1:])
