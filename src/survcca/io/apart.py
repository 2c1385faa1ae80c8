"""Read a workbook that cannot be looked over first (.xls, .xlsb, .ods) in a process of its own.

calamine allocates the rectangle that a sheet's cells span. If a stray or damaged cell makes that
too large, it ends the process. This file is that process too, so it imports nothing of survcca.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

# Whether a sheet is visible, the row, column and value of its cells, and its merged ranges.
Sheet = tuple[bool, list[tuple[int, int, Any]], list[Any]]
_INTERPRETER_BYTES = 2e8


def read_apart(path: os.PathLike[str], calamine: Any, memory: float) -> dict[str, Sheet]:
    """Every sheet by name. Raises MemoryError if that takes more than `memory` bytes."""
    library = os.path.dirname(calamine.__path__[0])
    cap = str(int(min(memory, 2**60) + _INTERPRETER_BYTES))
    command = [sys.executable, "-I", "-S", __file__, os.fspath(path), library, cap]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"RUST_BACKTRACE": "0"})
    complaint = done.stderr.decode(errors="replace").strip()
    if done.returncode == 0:
        return dict(pickle.loads(done.stdout))
    if "memory" in complaint.lower():
        raise MemoryError(complaint)
    raise ValueError(complaint.rpartition("\n")[2].rpartition("Error: ")[2])


def _main(path: str, library: str, cap: str) -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (int(cap), int(cap)))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    sys.path.append(library)
    import python_calamine as calamine

    with open(path, "rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    sheets: dict[str, Sheet] = {}
    for about in book.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            try:
                sheet = book.get_sheet_by_name(about.name, load_merged_cells=True)
                merged = sheet.merged_cell_ranges or []
            except calamine.MergedCellsNotSupported:  # in .ods
                sheet = book.get_sheet_by_name(about.name, load_merged_cells=False)
                merged = []
            (top, left), rows = sheet.start or (0, 0), sheet.to_python()
            cells = [
                (i, k, value)
                for i, row in enumerate(rows, top)
                if row.count("") < len(row)
                for k, value in enumerate(row, left)
                if value != ""
            ]
            visible = about.visible == calamine.SheetVisibleEnum.Visible
            sheets[about.name] = visible, cells, merged
    pickle.dump(sheets, sys.stdout.buffer)


if __name__ == "__main__":
    _main(*sys.argv[1:])
