"""Puts a recording's measurements in stamp order where that changes nothing but the speed."""

from collections.abc import Mapping

from kf_fusion.measurement import Measurement


def presorted(
    batch: list[Measurement], offsets: Mapping[str, int], window: int
) -> list[Measurement]:
    """The batch in the order in which the engine would apply it, which spares it the rewinds.

    Within its window the engine gives one result for any order. A batch with anything later than
    that stays as it is, so that replay drops just what the live node would.
    """
    stamps = [each.stamp + offsets[each.sensor] for each in batch]
    newest = min(stamps, default=0)
    for stamp in stamps:
        if stamp > newest:
            newest = stamp
        elif newest - stamp > window:
            return batch
    keys = [(stamp, each.sensor) for stamp, each in zip(stamps, batch, strict=True)]
    return [batch[index] for index in sorted(range(len(batch)), key=keys.__getitem__)]
