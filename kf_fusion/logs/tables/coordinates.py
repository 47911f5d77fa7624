"""Latitudes and longitudes as GPS loggers write them: signed, or with their hemispheres."""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.logs.tables.table import Table

#: The positive and the negative hemisphere, and the most degrees there are.
HEMISPHERES = {"latitude": ("N", "S", 90.0), "longitude": ("E", "W", 360.0)}


def read_degrees(table: Table, column: int, field: str) -> Array:
    """Signed degrees from `-33.5` or `33.5 S`, or from `33.5` with an `S` in the next column."""
    positive, negative, largest = HEMISPHERES[field]
    letters: list[str] = []
    try:
        degrees = table.numbers(column)
        if column + 1 < len(table.headings) and not table.begins_with_number(column + 1):
            letters = [cell.strip() for cell in table.cells(column + 1)]
    except FusionError:
        cells = [cell.strip() for cell in table.cells(column)]
        letters = [cell[-1:] if cell.endswith((positive, negative)) else "" for cell in cells]
        if not any(letters):
            raise
        numbers = [cell.rstrip(f"{positive}{negative}° ") for cell in cells]
        degrees = np.array(table.parse(column, table.notation.number, numbers))
    if letters and set(letters) <= {positive, negative, ""}:
        degrees = np.where(np.array(letters) == negative, -np.abs(degrees), degrees)
    stated = degrees[np.isfinite(degrees) & (degrees != 0.0)]
    # A constant may be a receiver's placeholder for no fix.
    if len(set(stated[:1000].tolist())) > 1 and (np.abs(stated) > largest).all():
        row = int(np.flatnonzero(degrees == stated[0])[0])
        raise table.error(row, column, "is not in degrees. Give decimal degrees, such as -33.49999")
    return degrees
