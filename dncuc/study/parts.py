"""The study of one area of a split study."""

from xarray import Dataset

from dncuc.study.schema import FIELDS
from dncuc.study.validation import study_in


def part_in(dataset: Dataset, origin: str) -> Dataset:
    """The valid study in an area's file or result. Its outages may split it, since its ties hold it together."""
    dataset, left = dataset.assign_attrs(role=""), dataset.variables.get("branch_available")
    if left is None or not (left == 0).any():
        return study_in(dataset, origin, warn=False)
    study = study_in(dataset.assign(branch_available=left.where(left != 0, 1.0)), origin, warn=False)
    return study.assign(branch_available=FIELDS["branch_available"].of(left.transpose("branch", ...).values))
