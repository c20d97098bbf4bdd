"""Take out each special case of the detector in turn, and write the table of docs/method.md."""

import importlib
import multiprocessing
import os
import tempfile

from benchmarks import pages


def without(number, seed):
    """In a new process with a cache of its own, since the kernels must be compiled again."""
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        from bdstream.compiled.notice import announce_compile
        from benchmarks.mechanisms.cases import CASES, share_right

        announce_compile().tell, case = None, CASES[number]
        path, _, name = case.name.rpartition(".")
        module = importlib.import_module(f"bdstream.{path}")
        if callable(old := getattr(module, name)):
            old.__code__ = case.neutral.__code__
        else:
            setattr(module, name, case.neutral)
        return share_right(case.scene, seed)


def cases(rng):
    from benchmarks.mechanisms.cases import CASES, PROMISED, share_right

    seed, rows = rng.bit_generator.seed_seq.entropy, []
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        shares = pool.starmap(without, [(number, seed) for number in range(len(CASES))], 1)
    for case, lacking in zip(CASES, shares, strict=True):
        verdict = f"{lacking:.0%}" + (" (earns nothing)" if lacking >= PROMISED else "")
        text = f"{case.text} (`{case.name.rpartition('.')[2]}`)"
        rows.append([text, case.scene.__doc__, f"{share_right(case.scene, seed):.0%}", verdict])
    yield "cases", pages.table(["Special case", "Situation", "Right", "Without it"], rows)


def main():
    pages.run("mechanisms", __doc__, "method.md", {"cases": cases})
