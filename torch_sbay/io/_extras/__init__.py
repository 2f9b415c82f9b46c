"""Tells the samples from the other curves in a file: an index, a second axis, a dark or white scan."""

from .._picks import ALL_DROPPED, Picks
from .verdicts import Candidates, Judge, Ruling, Verdict


def choose_samples(
    curves: Candidates, judges: list[Judge], picks: Picks, notes: list[str]
) -> list[int]:
    """Each judge sees what the last has left. The user's word overrules them all."""
    picks.meet(*curves.names, *curves.places)
    kept, dropped = curves.where(picks.keeps), curves.where(picks.drops)
    notes += [f"left out {curves.label(i)}, as drop asks" for i in sorted(dropped)]
    left = [i for i in range(len(curves.names)) if i not in dropped]
    if not left:
        raise ValueError(ALL_DROPPED)
    odd: dict[int, Verdict] = {}
    for judge in judges:
        verdicts = judge(curves.only(left)) if len(left) > 1 else {}
        found = {left[i]: verdicts[i] for i in sorted(verdicts) if left[i] not in kept}
        if doubts := [i for i in found if found[i].ruling is Ruling.IN_DOUBT]:
            causes = ", and ".join(f"{curves.label(i)} {found[i].reason}" for i in doubts[:4])
            raise ValueError(
                f"{causes}. Name what is a sample with keep (--keep), and what is not with drop "
                "(--drop)."
            )
        out = {i: own.reason for i, own in found.items() if own.ruling is Ruling.NO_SAMPLE}
        notes += [f"left out {curves.label(i)}, which {reason}" for i, reason in out.items()]
        odd, left = odd | found, [i for i in left if i not in out]
        if not left:
            raise ValueError("none of its curves looks like a sample. Name one with keep (--keep).")
    notes += [
        f"took {curves.label(i)} for a sample, though it {odd[i].reason}" for i in left if i in odd
    ]
    return left


def sample_numbers(curves: Candidates, kept: list[int], picks: Picks) -> tuple[list[int], int]:
    """Those of the kept ones, from 1, and how many there are. Dropping one does not renumber the rest."""
    every = sorted([*kept, *curves.where(picks.drops)])
    numbers = {i: number for number, i in enumerate(every, 1)}
    return [numbers[i] for i in kept], len(numbers)
