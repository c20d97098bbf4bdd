"""Starting libFuzzer from a few seeds. Its flags, such as -max_total_time, pass through."""

import sys
from pathlib import Path

import atheris


def fuzz(name, attempt, seeds, words):
    """The corpus, and any input that fails, are left in build/fuzz/NAME."""
    folder = Path("build/fuzz") / name
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / "corpus" / f"seed-{number}").write_bytes(seed)
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in words)
    (folder / "words").write_text("".join(f'"{word}"\n' for word in escaped))
    flags = [f"-artifact_prefix={folder}/", f"-dict={folder}/words", "-timeout=20", "-max_len=2048"]
    inputs = [] if any(not flag.startswith("-") for flag in sys.argv[1:]) else [f"{folder}/corpus"]
    atheris.Setup([sys.argv[0], *flags, *sys.argv[1:], *inputs], attempt)
    atheris.Fuzz()
