"""Finds the configs that ship with the package."""

from pathlib import Path

from kf_fusion.errors import FusionError


def shipped_config(relative: str) -> Path:
    """The file `config/<relative>`, in a checkout or under the prefix of an install."""
    for parent in Path(__file__).resolve().parents:
        for folder in (parent / "config", parent / "share" / "kf_fusion" / "config"):
            if (folder / relative).is_file():
                return folder / relative
    raise FusionError(f"config/{relative} is missing from this install. Reinstall kf_fusion.")
