import itertools
from pathlib import Path

import matplotlib
import nbformat
import papermill
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"


@pytest.fixture
def run_notebook(tmp_path):
    """Run a notebook with papermill, away from the checkout, and return its output folder."""
    numbers = itertools.count()

    def run(name, **parameters):
        folder = tmp_path / f"run_{next(numbers)}"
        papermill.execute_notebook(
            NOTEBOOKS / f"{name}.ipynb",
            folder.with_suffix(".ipynb"),
            {"output_dir": str(folder), **parameters},
            cwd=tmp_path,
            progress_bar=False,
            request_save_on_cell_execute=False,
            execution_timeout=600,
        )
        return folder

    return run


@pytest.fixture(scope="session")
def notebook_namespace(tmp_path_factory):
    """Run a notebook's code in this process, through the first cell that holds `until`; return its names."""

    def run(name, until=None, **parameters):
        namespace = {"__name__": "__main__"}
        for cell in nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4).cells:
            if cell.cell_type == "code":
                exec(compile(cell.source, name, "exec"), namespace)
                if "parameters" in cell.metadata.get("tags", []):
                    namespace.update({"output_dir": str(tmp_path_factory.mktemp("run")), **parameters})
                if until and until in cell.source:
                    return namespace
        assert until is None, f"no cell of {name} holds {until!r}"
        return namespace

    return run
