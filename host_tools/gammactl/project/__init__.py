"""A project folder: gamma.toml and its curves, read and checked."""

from gammactl.project.loader import load_project
from gammactl.project.model import Chip, Project

__all__ = ["Chip", "Project", "load_project"]
